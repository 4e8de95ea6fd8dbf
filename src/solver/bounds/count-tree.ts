import type { Instance } from "../instance.js";
import { type CountLimits, WHOLE_TOLERANCE, widestLimits, withTypeTotals } from "./host-counts.js";
import { impossibleWatts, roundUpWatts } from "./watts.js";

export interface Relaxed {
  /** No placement within the limits draws less. */
  readonly bound: number;
  /** Hosts of each mode; may be fractional. */
  readonly counts: readonly number[];
}

interface CountNode extends Relaxed {
  readonly limits: CountLimits;
  readonly depth: number;
}

/**
 * Branch and bound on how many hosts of each type and mode are on, the least bound first. Returns the optimum of the
 * relaxation with whole hosts, or else the node at which `mayGoOn` ended the search. No placement draws less than its
 * bound, which is Infinity if there is none.
 */
export function searchCounts(
  instance: Instance,
  relaxWithin: (limits: CountLimits, parentBound: number) => Relaxed,
  mayGoOn: (bound: number, nodes: number) => boolean,
  knownBound = 0,
): Relaxed & { readonly isWhole: boolean } {
  const impossible = impossibleWatts(instance);
  /** The next to take is last: the least bound, and of equals the deepest. */
  const open: CountNode[] = [];
  const add = (limits: CountLimits, parentBound: number, depth: number): void => {
    const { bound, counts } = relaxWithin(limits, parentBound);
    if (bound >= impossible) return;
    const node = { limits, counts, depth, bound: Math.max(parentBound, roundUpWatts(instance, bound)) };
    const before = open.findLastIndex((other) => (other.bound - node.bound || depth - other.depth) > 0);
    open.splice(before + 1, 0, node);
  };

  add(widestLimits(instance), knownBound, 0);
  for (let node = open.pop(), nodes = 1; node; node = open.pop(), nodes++) {
    const { limits, bound, counts, depth } = node;
    const totals = withTypeTotals(instance, counts);
    const entry = entryToBranchOn(instance, totals, limits);
    if (entry === undefined) return { bound, counts: counts.map(Math.round), isWhole: true };
    if (!mayGoOn(bound, nodes)) return { bound, counts, isWhole: false };
    const { least, most } = limits;
    add({ least: least.with(entry, Math.ceil(totals[entry]!)), most }, bound, depth + 1);
    add({ least, most: most.with(entry, Math.floor(totals[entry]!)) }, bound, depth + 1);
  }
  return { bound: Infinity, counts: instance.modes.map(() => 0), isWhole: false };
}

/** The most fractional total of a type, or else of a mode. */
function entryToBranchOn(instance: Instance, totals: readonly number[], limits: CountLimits): number | undefined {
  let best: number | undefined;
  let bestScore = 0;
  totals.forEach((total, entry) => {
    const distance = Math.abs(total - Math.round(total));
    if (distance <= WHOLE_TOLERANCE || total < limits.least[entry]! || total > limits.most[entry]!) return;
    const score = distance + (entry >= instance.modes.length ? 1 : 0);
    if (score > bestScore) [best, bestScore] = [entry, score];
  });
  return best;
}
