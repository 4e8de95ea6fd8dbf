import { sum } from "../model/collections.js";
import type { Relaxed } from "./bounds/count-tree.js";
import { roundUpCounts } from "./bounds/host-counts.js";
import { needsOf, shareSupplied } from "./bounds/needs.js";
import { splittableBound } from "./bounds/splittable.js";
import { Deadline } from "./deadline.js";
import { type CountedProblem, type Instance, buildInstance } from "./instance.js";
import { branchAndPrice } from "./master/branch-and-price.js";
import { quickView } from "./master/coarsen.js";
import { patternWatts } from "./master/columns.js";
import { loadHighs } from "./master/highs.js";
import { Master } from "./master/master.js";
import { firstDraft } from "./packing/pack.js";
import { Random } from "./random.js";
import { type WarmStart, patternsOf, warmStartOf } from "./warm-start.js";

export type { WarmStart };

/** With more VMs to a host and more sizes than these, splitting VMs gains next to nothing, and the master is slow. */
const MOST_VMS_PER_HOST = 12;
const MOST_SIZES = 40;
/** The master is not run to close a gap smaller than this share of the watts. */
const NEGLIGIBLE_GAP = 1e-4;
/** Limits on work rather than on time, so that the same problem gets the same answer. */
const MOST_NODES = 40;
const MOST_ROUNDS = 60;

export interface RelaxOptions {
  readonly timeLimitSeconds: number;
  readonly warmStart?: WarmStart;
}

export interface Relaxation {
  /** No placement draws less. Infinity if there is proved to be none. */
  readonly lowerBound: number;
  /** The hosts behind the bound, by type and P-state. May be fractional. */
  readonly hostCounts: number[][];
  /** For the next period's call. */
  readonly warmStart: WarmStart;
}

/**
 * A bound on a problem's watts and the hosts behind it, without a placement: the splittable bound, raised by the
 * master wherever that can tell more. Runs in the calling thread.
 */
export async function relax(problem: CountedProblem, options: RelaxOptions): Promise<Relaxation> {
  const { timeLimitSeconds, warmStart = [] } = options;
  const deadline = Deadline.after(timeLimitSeconds);
  const named = buildInstance(problem);
  const { instance } = named;
  const splittable = splittableBound(instance, deadline);
  const unimproved = relaxationOf(instance, splittable, warmStart);
  const isFineGrained =
    instance.sizes.length > MOST_SIZES && instance.vmCount > MOST_VMS_PER_HOST * sum(splittable.counts, Number);
  if (splittable.bound === Infinity || isFineGrained || deadline.hasPassed) return unimproved;

  const counts = roundUpCounts(instance, splittable.counts);
  const { hosts, unplaced } = firstDraft(instance, { counts }, new Random(0), deadline);
  const draftWatts = unplaced.length > 0 ? Infinity : sum(hosts, (host) => patternWatts(instance, host));
  if (draftWatts <= splittable.bound * (1 + NEGLIGIBLE_GAP) || deadline.hasPassed) return unimproved;
  const highs = await deadline.race(loadHighs());
  if (!highs || deadline.hasPassed) return unimproved;

  const view = quickView(instance);
  const master = new Master(highs, view.instance);
  try {
    master.add(view.project([...patternsOf(named, warmStart), ...hosts]));
    const relaxed = masterBound(master, splittable, instance, deadline);
    // Columns of rounded sizes stand for no VMs in particular, so only those of an exact view are kept.
    return relaxationOf(instance, relaxed, view.instance === instance ? warmStartOf(named, master.patterns) : []);
  } finally {
    master.dispose();
  }
}

function masterBound(master: Master, splittable: Relaxed, original: Instance, deadline: Deadline): Relaxed {
  const needs = needsOf(original);
  let { counts } = splittable;
  let nodes = 0;
  for (const node of branchAndPrice(master, splittable.bound, () => ({ deadline, mostRounds: MOST_ROUNDS }))) {
    // Counts from a master that was cut short, or that has rounded sizes, may be too few.
    const areEnough = needs.every((need) => shareSupplied(need, node.counts) >= 1 - 1e-6);
    if (areEnough && (node.isWhole || node.bound > splittable.bound)) counts = node.counts;
    if (node.isWhole || ++nodes >= MOST_NODES || deadline.hasPassed) return { bound: node.overallBound, counts };
  }
  return { bound: Infinity, counts: counts.map(() => 0) };
}

function relaxationOf({ types, modes }: Instance, { bound, counts }: Relaxed, warmStart: WarmStart): Relaxation {
  const hostCounts = types.map(({ source }) => source.pstates.map(() => 0));
  modes.forEach(({ type, pstate }, mode) => (hostCounts[type]![pstate] = counts[mode]!));
  return { lowerBound: bound, hostCounts, warmStart };
}
