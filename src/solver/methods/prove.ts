import { exactly, widestLimits } from "../bounds/host-counts.js";
import { branchAndPrice } from "../master/branch-and-price.js";
import { type View, exactView, quickView } from "../master/coarsen.js";
import { generateColumns } from "../master/column-generation.js";
import type { Highs } from "../master/highs.js";
import { finishExactly } from "../master/integer-master.js";
import { Master } from "../master/master.js";
import { type Pattern, countsOf } from "../packing/hosts.js";
import { pack } from "../packing/pack.js";
import type { Random } from "../random.js";
import type { Search } from "../search.js";
import { type DiveParts, dive } from "./dive.js";

/** Beyond this many sizes the master would not converge in minutes. */
const MOST_SIZES = 1500;
/** What the first pass may spend. Each further pass doubles it. */
const FIRST_EFFORT = { dives: 2, patterns: 2500, nodes: 250, visits: 20_000 };
const MOST_PATTERNS = 100_000;
/** The tree may go on for this many nodes without reaching whole counts before a dive is tried anyway. */
const NODES_BEFORE_DIVE = 40;

/**
 * The master's part of `auto`: bounds by branching on host counts, placements by diving, and the exact finish. A large
 * problem is first worked on with its sizes rounded. `hint` is the splittable bound's choice of hosts.
 */
export function prove(search: Search, highs: Highs, hint: readonly number[], random: Random): void {
  const { instance } = search;
  const workOn = (view: View, passes: number): void => {
    if (search.isOver()) return;
    const master = new Master(highs, view.instance);
    try {
      master.add(view.project(search.hosts ?? []));
      for (let pass = 0; pass < passes && !search.isOver(); pass++) {
        runPass({ search, view, master, random }, 2 ** pass, hint);
      }
    } finally {
      master.dispose();
    }
  };
  const view = quickView(instance);
  if (view.instance !== instance) workOn(view, 1);
  if (instance.sizes.length <= MOST_SIZES) workOn(exactView(instance), Infinity);
}

function runPass(parts: DiveParts, effort: number, hint: readonly number[]): void {
  const { search, view, master, random } = parts;
  const { deadline } = search;
  const { instance } = view;
  if (effort === 1) dive(parts, exactly(instance, hint));
  if (!search.isOver()) walkTree(parts, FIRST_EFFORT.dives * effort);
  if (search.isOver()) return;

  master.pose(widestLimits(instance));
  const { certificate } = generateColumns(master, { deadline });
  if (!certificate) return;
  const onPlacement = (hosts: readonly Pattern[]): void => {
    pack(
      search,
      { counts: countsOf(instance, hosts), start: view.restore(hosts), visits: FIRST_EFFORT.visits },
      random,
    );
  };
  const bound = finishExactly(master, certificate, {
    cutoff: search.watts,
    deadline,
    mostPatterns: Math.min(MOST_PATTERNS, FIRST_EFFORT.patterns * effort),
    mostNodes: Math.min(1e9, FIRST_EFFORT.nodes * effort),
    onPlacement,
  });
  search.raiseBound(bound);
}

/** Dives into the cheapest whole host counts in turn. */
function walkTree(parts: DiveParts, mostDives: number): void {
  const { search, master } = parts;
  const { deadline } = search;
  let dives = 0;
  let nodes = 0;
  let leastDivedBound = Infinity;
  for (const node of branchAndPrice(master, search.bound, () => ({ deadline, cutoff: search.watts }))) {
    search.raiseBound(node.overallBound);
    if (search.isOver() || !search.mayImprove(node.bound)) return;
    if (node.isWhole) {
      leastDivedBound = node.overallBound;
      dive(parts, exactly(master.instance, node.counts));
      if (++dives >= mostDives) return;
    } else if (++nodes % NODES_BEFORE_DIVE === 0) {
      dive(parts, node.limits);
      if (nodes >= NODES_BEFORE_DIVE * mostDives * 4) return;
    }
    if (search.isOver()) return;
  }
  search.raiseBound(leastDivedBound);
}
