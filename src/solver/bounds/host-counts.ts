import { sum } from "../../model/collections.js";
import type { Instance } from "../instance.js";

/** How many hosts may be on: one entry for each mode, then one for each type. */
export interface CountLimits {
  readonly least: readonly number[];
  readonly most: readonly number[];
}

/** A count this close to a whole number is whole. */
export const WHOLE_TOLERANCE = 1e-6;

export function widestLimits({ modes, types, vmCount }: Instance): CountLimits {
  const least = types.map(({ source }) => source.minCount ?? 0);
  const most = types.map(({ source }, type) => Math.min(source.count, Math.max(vmCount, least[type]!)));
  return { least: [...modes.map(() => 0), ...least], most: [...modes.map((mode) => most[mode.type]!), ...most] };
}

export function exactly(instance: Instance, counts: readonly number[]): CountLimits {
  const totals = withTypeTotals(instance, counts);
  return { least: totals, most: totals };
}

/** What is left of the limits once `counts` hosts are on. */
export function limitsAfter(instance: Instance, limits: CountLimits, counts: readonly number[]): CountLimits {
  const totals = withTypeTotals(instance, counts);
  const less = (limit: number, entry: number): number => Math.max(0, limit - totals[entry]!);
  return { least: limits.least.map(less), most: limits.most.map(less) };
}

/** Counts by mode, followed by their totals by type: the layout of CountLimits. */
export function withTypeTotals({ types }: Instance, counts: readonly number[]): number[] {
  return [...counts, ...types.map((type) => sum(type.modes, (mode) => counts[mode]!))];
}

/**
 * Writes into `counts` the hosts of each mode that cost least in all within the limits, and returns that cost:
 * Infinity if the limits contradict each other. Every Lagrangian bound of the solver ends in this step.
 */
export function cheapestCounts(
  { modes, types }: Instance,
  { least, most }: CountLimits,
  costs: ArrayLike<number>,
  counts: number[],
): number {
  let total = 0;
  for (let type = 0; type < types.length; type++) {
    const own = types[type]!.modes;
    const leastHosts = least[modes.length + type]!;
    const mostHosts = most[modes.length + type]!;
    let hosts = 0;
    for (const mode of own) hosts += counts[mode] = least[mode]!;
    while (hosts < mostHosts) {
      let best = -1;
      for (const mode of own) {
        if (counts[mode]! < most[mode]! && (best < 0 || costs[mode]! < costs[best]!)) best = mode;
      }
      if (best < 0) break;
      const wanted = (costs[best]! < 0 ? mostHosts : leastHosts) - hosts;
      if (wanted <= 0) break;
      const added = Math.min(wanted, most[best]! - counts[best]!);
      counts[best]! += added;
      hosts += added;
    }
    if (hosts < leastHosts || hosts > mostHosts) return Infinity;
    for (const mode of own) total += counts[mode]! * costs[mode]!;
  }
  return total;
}

export function areContradictory(instance: Instance, limits: CountLimits): boolean {
  return cheapestCounts(instance, limits, new Float64Array(instance.modes.length), []) === Infinity;
}

/** Whole counts with at least the capacity of the fractional ones, and at most one more host of each type. */
export function roundUpCounts({ types }: Instance, counts: readonly number[]): number[] {
  const rounded = counts.map(() => 0);
  for (const type of types) {
    let wanted = 0;
    let given = 0;
    for (const mode of type.modes.toReversed()) {
      wanted += counts[mode]!;
      given += rounded[mode] = Math.max(0, Math.ceil(wanted - WHOLE_TOLERANCE) - given);
    }
  }
  return rounded;
}
