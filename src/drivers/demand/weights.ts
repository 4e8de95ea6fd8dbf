import type { Weights } from "../../input/schema/demand.js";
import { matchesAny } from "../../model/name-pattern.js";

/** The capacity that one request a second to this VM takes. */
export function weightOf(weights: Weights, vm: string): number {
  return weights.find((entry) => matchesAny(entry.vms, vm))?.weight ?? 1;
}
