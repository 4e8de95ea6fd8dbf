import { type CountNode, searchCounts } from "../bounds/count-tree.js";
import { areContradictory } from "../bounds/host-counts.js";
import { type GenerationOptions, generateColumns } from "./column-generation.js";
import type { Master } from "./master.js";

/**
 * Branch and price on host counts. `options` is asked anew at each node, as the cutoff falls. The caller may pose
 * other problems on the master between nodes, and must stop at the deadline.
 */
export function branchAndPrice(
  master: Master,
  knownBound: number,
  options: () => GenerationOptions,
): Generator<CountNode, void> {
  return searchCounts(
    master.instance,
    (limits, parentBound) => {
      if (areContradictory(master.instance, limits)) return { bound: Infinity, counts: [] };
      master.pose(limits);
      const { bound, solution } = generateColumns(master, { ...options(), knownBound: parentBound });
      return { bound, counts: solution?.counts ?? limits.least.slice(0, master.instance.modes.length) };
    },
    knownBound,
  );
}
