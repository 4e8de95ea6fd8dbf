import { sum } from "../../model/collections.js";
import { type CountLimits, WHOLE_TOLERANCE, limitsAfter, roundUpCounts } from "../bounds/host-counts.js";
import type { View } from "../master/coarsen.js";
import { generateColumns } from "../master/column-generation.js";
import { Assigner, patternWatts } from "../master/columns.js";
import type { Master, Use } from "../master/master.js";
import { type Pattern, countsOf, leftBy } from "../packing/hosts.js";
import { pack } from "../packing/pack.js";
import type { Random } from "../random.js";
import type { Search } from "../search.js";

/** Repacking is tried once the whole part of the first solution is fixed, and for longer when the dive ends. */
const FIRST_VISITS = 10_000;
const LAST_VISITS = 30_000;
/** Uses are compared with this much noise, so that each dive takes its own way. */
const NOISE = 0.3;

export interface DiveParts {
  readonly search: Search;
  readonly view: View;
  readonly master: Master;
  readonly random: Random;
}

/**
 * Fixes the hosts that the master is surest of and solves again for the other VMs, until none is left or the bound
 * shows that nothing better can come of it. Then repacks what is left.
 */
export function dive(parts: DiveParts, limits: CountLimits): void {
  const { search, master, random } = parts;
  const { instance } = master;
  const assigner = new Assigner(instance);
  const { hosts } = assigner;
  let counts: number[] | undefined;
  let knownBound = search.bound;
  for (let step = 0; !assigner.isComplete && !search.isOver(); step++) {
    const fixedCounts = countsOf(instance, hosts);
    const fixedWatts = sum(hosts, (host) => patternWatts(instance, host));
    master.pose(limitsAfter(instance, limits, fixedCounts), leftBy(instance, hosts));
    const { solution, bound } = generateColumns(master, {
      deadline: search.deadline,
      cutoff: search.watts - fixedWatts,
      knownBound: knownBound - fixedWatts,
    });
    if (!solution?.placesAll || !search.mayImprove(fixedWatts + bound)) break;
    knownBound = Math.max(knownBound, fixedWatts + solution.watts);
    counts = roundUpCounts(instance, solution.counts).map((count, mode) => count + fixedCounts[mode]!);
    fixSurest(assigner, solution.uses, random);
    if (step === 0 && packFrom(parts, hosts, counts, FIRST_VISITS) && !search.mayImprove(knownBound)) return;
  }
  if (assigner.isComplete) counts = countsOf(instance, hosts);
  if (counts && !search.isOver()) packFrom(parts, hosts, counts, LAST_VISITS);
}

/** Offers hosts of the view, once they are repacked for the VMs' true sizes and for any that they leave out. */
export function offerFromView(parts: DiveParts, hosts: readonly Pattern[]): void {
  packFrom(parts, hosts, countsOf(parts.master.instance, hosts), LAST_VISITS);
}

function packFrom(parts: DiveParts, start: readonly Pattern[], counts: readonly number[], visits: number): boolean {
  return pack(parts.search, { counts, start: parts.view.restore(start), visits }, parts.random);
}

/** Opens the whole part of each use or, if there is none, one host for the largest use. */
function fixSurest(assigner: Assigner, uses: readonly Use[], random: Random): void {
  const wholeUses = uses.filter((use) => use.hosts >= 1 - WHOLE_TOLERANCE);
  for (const { pattern, hosts } of wholeUses) assigner.open(pattern, Math.floor(hosts + WHOLE_TOLERANCE));
  if (wholeUses.length > 0) return;
  const noisy = uses.map(({ pattern, hosts }) => ({ pattern, hosts: hosts * (1 + NOISE * random.next()) }));
  assigner.open(noisy.reduce((most, use) => (use.hosts > most.hosts ? use : most)).pattern, 1);
}
