import type { Deadline } from "../deadline.js";
import type { Pattern } from "../packing/hosts.js";

/** The paper's subproblems SP (21 to 23). A pattern's cost here is its watts less the prices of its VMs. */
export interface PricingTask {
  readonly vmPrices: Float64Array;
  /** The most VMs of each size in one pattern: all 1 for the 0-1 knapsack. */
  readonly available: readonly number[];
  /** For each mode, the cost below which a pattern is wanted; undefined for a mode that may not be used. */
  readonly wantedBelow: readonly (number | undefined)[];
  readonly deadline: Deadline;
}

export interface Pricing {
  /** For each mode, a cost that no pattern is below. */
  readonly leastCosts: readonly number[];
  readonly patterns: readonly Pattern[];
}

export type Pricer = (task: PricingTask) => Pricing;

/** A pattern must be cheaper than wanted by this much, which is above HiGHS's own tolerance. */
export const PRICE_TOLERANCE = 1e-6;

/** More columns a round mean fewer rounds, but a slower master. */
const PATTERNS_PER_ROUND = 40;

export function patternsPerMode(wantedBelow: PricingTask["wantedBelow"]): number {
  return Math.ceil(PATTERNS_PER_ROUND / wantedBelow.filter((cost) => cost !== undefined).length);
}
