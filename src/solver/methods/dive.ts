import { sum } from "../../model/collections.js";
import { type CountLimits, WHOLE_TOLERANCE, limitsAfter, roundUpCounts } from "../bounds/host-counts.js";
import type { View } from "../master/coarsen.js";
import { generateColumns } from "../master/column-generation.js";
import { Assigner, patternWatts } from "../master/columns.js";
import { finishExactly } from "../master/integer-master.js";
import type { Master, Use } from "../master/master.js";
import { type Pattern, countsOf } from "../packing/hosts.js";
import { pack } from "../packing/pack.js";
import type { Random } from "../random.js";
import type { Search } from "../search.js";

/** Repacking is tried once the whole part of the first solution is fixed, and for longer when the dive ends. */
const FIRST_VISITS = 20_000;
const LAST_VISITS = 100_000;
/** So few VMs are handed to the exact finish. */
const RESIDUE_VMS = 24;
const RESIDUE_LIMITS = { mostPatterns: 1500, mostNodes: 200 };

export interface DiveParts {
  readonly search: Search;
  readonly view: View;
  readonly master: Master;
  readonly random: Random;
}

/** Fixes the hosts that the master is surest of and solves again for the VMs left, until none is or nothing can come of it. */
export function dive({ search, view, master, random }: DiveParts, limits: CountLimits): void {
  const { instance } = view;
  const { deadline } = search;
  const assigner = new Assigner(instance);
  const { hosts, left } = assigner;
  let counts: number[] | undefined;
  let knownBound = search.bound;
  const packFrom = (start: readonly Pattern[], hostCounts: readonly number[], visits: number): boolean =>
    pack(search, { counts: hostCounts, start: view.restore(start), visits }, random);

  let hasTriedFinish = false;
  for (let step = 0; !assigner.isComplete && !search.isOver(); step++) {
    const fixedCounts = countsOf(instance, hosts);
    const fixedWatts = sum(hosts, (host) => patternWatts(instance, host));
    const cutoff = search.watts - fixedWatts;
    master.pose(limitsAfter(instance, limits, fixedCounts), left);
    const generation = generateColumns(master, { deadline, cutoff, knownBound: knownBound - fixedWatts });
    const { solution, certificate } = generation;
    if (!solution?.placesAll || !search.mayImprove(fixedWatts + generation.bound)) break;
    knownBound = Math.max(knownBound, fixedWatts + solution.watts);
    counts = roundUpCounts(instance, solution.counts).map((count, mode) => count + fixedCounts[mode]!);

    if (certificate && !hasTriedFinish && sum(left, (count) => count) <= RESIDUE_VMS) {
      hasTriedFinish = true;
      const onPlacement = (rest: readonly Pattern[]): void => {
        const all = [...hosts, ...rest];
        packFrom(all, countsOf(instance, all), FIRST_VISITS);
      };
      finishExactly(master, certificate, { ...RESIDUE_LIMITS, cutoff, deadline, onPlacement });
    }
    fixSurest(assigner, solution.uses, random);
    if (step === 0 && packFrom(hosts, counts, FIRST_VISITS) && !search.mayImprove(knownBound)) return;
  }
  if (assigner.isComplete) counts = countsOf(instance, hosts);
  if (counts && !search.isOver()) packFrom(hosts, counts, LAST_VISITS);
}

/** Opens the whole part of each use or, if there is none, one host for the largest use. */
function fixSurest(assigner: Assigner, uses: readonly Use[], random: Random): void {
  const wholeUses = uses.filter((use) => use.hosts >= 1 - WHOLE_TOLERANCE);
  for (const { pattern, hosts } of wholeUses) assigner.open(pattern, Math.floor(hosts + WHOLE_TOLERANCE));
  if (wholeUses.length > 0) return;
  // A little noise makes each dive take its own way.
  const noisy = uses.map(({ pattern, hosts }) => ({ pattern, hosts: hosts * (1 + 0.2 * random.next()) }));
  assigner.open(noisy.reduce((most, use) => (use.hosts > most.hosts ? use : most)).pattern, 1);
}
