import { sum } from "../../model/collections.js";
import type { Instance } from "../instance.js";

/** A bound this close to a placement's watts proves it optimal. */
const OPTIMAL_WITHIN_WATTS = 1e-4;
/** Room for floating-point error in a bound, before it is rounded up. */
const RELATIVE_ERROR = 1e-9;

export function meets(bound: number, watts: number): boolean {
  return bound >= watts - OPTIMAL_WITHIN_WATTS;
}

/** The least that a placement can draw, given that it draws at least `bound`. */
export function roundUpWatts({ wattsStep }: Instance, bound: number): number {
  if (wattsStep === 0 || !Number.isFinite(bound)) return bound;
  return Math.max(0, Math.ceil((bound * (1 - RELATIVE_ERROR)) / wattsStep - 1e-6)) * wattsStep;
}

/** More than any placement draws, so a bound that reaches it proves that there is none. */
export function impossibleWatts({ types, vmCount }: Instance): number {
  const allOn = sum(types, ({ source }) => {
    const mostWatts = Math.max(...source.pstates.map(({ watts, idleWatts = 0 }) => Math.max(watts, idleWatts)));
    return Math.min(source.count, vmCount + (source.minCount ?? 0)) * mostWatts;
  });
  return allOn * 1.001 + 1;
}
