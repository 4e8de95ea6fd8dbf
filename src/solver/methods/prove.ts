import { type Relaxed, searchCounts } from "../bounds/count-tree.js";
import { areContradictory, type CountLimits, exactly, widestLimits } from "../bounds/host-counts.js";
import { type View, exactView, quickView } from "../master/coarsen.js";
import { generateColumns } from "../master/column-generation.js";
import type { Highs } from "../master/highs.js";
import { finishExactly } from "../master/integer-master.js";
import { Master } from "../master/master.js";
import type { Random } from "../random.js";
import type { Search } from "../search.js";
import { type DiveParts, dive, offerFromView } from "./dive.js";

/** Beyond this many sizes the master would not converge in minutes. */
const MOST_SIZES = 1500;
/** What the first pass may spend. Each further pass doubles it, up to the greatest effort. */
const FIRST_PASS = { treeNodes: 30, finishColumns: 4000, finishNodes: 300 };
const GREATEST_EFFORT = 1024;
const MOST_FINISH_COLUMNS = 100_000;

/**
 * The master's part of `auto`: bounds by branching on host counts, placements by diving, and the exact finish. A large
 * problem is first worked on with its sizes rounded. `hint` is the splittable bound's choice of hosts. Returns before
 * the search is over only if the problem has too many sizes.
 */
export function prove(search: Search, highs: Highs, hint: readonly number[], random: Random): void {
  const { instance } = search;
  const workOn = (view: View, passes: number): void => {
    if (search.isOver()) return;
    const parts = { search, view, master: new Master(highs, view.instance), random };
    try {
      parts.master.add(view.project(search.hosts ?? []));
      tryHint(parts, hint);
      for (let pass = 0; pass < passes && !search.isOver(); pass++)
        runPass(parts, Math.min(GREATEST_EFFORT, 2 ** pass));
    } finally {
      parts.master.dispose();
    }
  };
  const view = quickView(instance);
  if (view.instance !== instance) workOn(view, 1);
  if (instance.sizes.length <= MOST_SIZES) workOn(exactView(instance), Infinity);
}

/** Unless the master shows that the splittable bound is out of reach, its hosts are the likeliest optimum. */
function tryHint(parts: DiveParts, hint: readonly number[]): void {
  const { search, master } = parts;
  const knownBound = search.bound;
  search.raiseBound(generateColumns(master, { deadline: search.deadline, cutoff: search.watts, knownBound }).bound);
  if (search.bound === knownBound) dive(parts, exactly(master.instance, hint));
}

function runPass(parts: DiveParts, effort: number): void {
  const { search, master } = parts;
  const { deadline } = search;
  const widest = widestLimits(master.instance);
  const cheapest = walkTree(parts, FIRST_PASS.treeNodes * effort);
  for (let dives = 0; dives < effort && !search.isOver(); dives++) {
    if (cheapest) dive(parts, cheapest);
    dive(parts, widest);
  }
  if (search.isOver()) return;

  master.pose(widest);
  const { certificate } = generateColumns(master, { deadline });
  if (!certificate) return;
  const bound = finishExactly(master, certificate, {
    cutoff: search.watts,
    deadline,
    mostColumns: Math.min(MOST_FINISH_COLUMNS, FIRST_PASS.finishColumns * effort),
    mostNodes: FIRST_PASS.finishNodes * effort,
    onPlacement: (hosts) => offerFromView(parts, hosts),
  });
  search.raiseBound(bound);
}

/** Branch and price on host counts. Raises the bound, and returns the cheapest whole counts if it gets that far. */
function walkTree({ search, master }: DiveParts, mostNodes: number): CountLimits | undefined {
  const { deadline } = search;
  const relaxWithin = (limits: CountLimits, knownBound: number): Relaxed => {
    if (areContradictory(master.instance, limits)) return { bound: Infinity, counts: [] };
    master.pose(limits);
    const { bound, solution } = generateColumns(master, { deadline, cutoff: search.watts, knownBound });
    return { bound, counts: solution?.counts ?? limits.least.slice(0, master.instance.modes.length) };
  };
  const mayGoOn = (bound: number, nodes: number): boolean => {
    search.raiseBound(bound);
    return nodes < mostNodes && !search.isOver();
  };
  const { bound, counts, isWhole } = searchCounts(master.instance, relaxWithin, mayGoOn, search.bound);
  search.raiseBound(bound);
  return isWhole ? exactly(master.instance, counts) : undefined;
}
