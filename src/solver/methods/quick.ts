import { roundUpCounts } from "../bounds/host-counts.js";
import { splittableBound } from "../bounds/splittable.js";
import { offerCompleted } from "../packing/first-fit.js";
import { pack } from "../packing/pack.js";
import { Random } from "../random.js";
import type { Search } from "../search.js";

/** About as long as it takes to start a thread. */
const VISITS = 30_000;

/**
 * Fills the hosts that the splittable bound chooses, which proves most optima with neither HiGHS nor a thread.
 * Returns how many of each mode those are.
 */
export function quickPath(search: Search): number[] {
  const { instance, deadline } = search;
  const { bound, counts } = splittableBound(instance, deadline.share(0.25));
  search.raiseBound(bound);
  const wholeCounts = roundUpCounts(instance, counts);
  if (search.isProved) return wholeCounts;
  // First-fit comes first so that there is an answer however little time is left.
  offerCompleted(search, []);
  if (!search.isOver()) pack(search, { counts: wholeCounts, visits: VISITS }, new Random(0));
  return wholeCounts;
}
