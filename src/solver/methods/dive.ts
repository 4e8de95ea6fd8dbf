import { sum } from "../../model/collections.js";
import { type CountLimits, WHOLE_TOLERANCE, limitsAfter, roundUpCounts } from "../bounds/host-counts.js";
import type { View } from "../master/coarsen.js";
import { type Certificate, generateColumns } from "../master/column-generation.js";
import { Assigner, patternWatts } from "../master/columns.js";
import { finishExactly } from "../master/exact-finish.js";
import type { Master, Use } from "../master/master.js";
import { type Pattern, countsOf, leftBy } from "../packing/hosts.js";
import { pack } from "../packing/pack.js";
import type { Random } from "../random.js";
import type { Search } from "../search.js";

/** Repacking is tried once the whole part of the first solution is fixed, and for longer when the dive ends. */
const FIRST_VISITS = 10_000;
const LAST_VISITS = 30_000;
/** The exact finish takes over from where this many hosts were still open. */
const RESIDUE_HOSTS = 20;
const RESIDUE_LIMITS = { mostColumns: 1500, mostNodes: 50 };
/** Uses are compared with this much noise, so that each dive takes its own way. */
const NOISE = 0.3;

export interface DiveParts {
  readonly search: Search;
  readonly view: View;
  readonly master: Master;
  readonly random: Random;
}

/** A state of the dive to go back to. */
interface Residue {
  readonly fixed: readonly Pattern[];
  readonly certificate: Certificate;
}

/**
 * Fixes the hosts that the master is surest of and solves again for the other VMs, until none is left or the bound
 * shows that nothing better can come of it. Then goes back a few steps, and finishes exactly from there.
 */
export function dive(parts: DiveParts, limits: CountLimits): void {
  const { search, master, random } = parts;
  const { instance } = master;
  const assigner = new Assigner(instance);
  const { hosts } = assigner;
  let counts: number[] | undefined;
  let residue: Residue | undefined;
  let isResidueFinal = false;
  let knownBound = search.bound;
  for (let step = 0; !assigner.isComplete && !search.isOver(); step++) {
    const fixedWatts = poseRest(master, limits, hosts);
    const { solution, certificate, bound } = generateColumns(master, {
      deadline: search.deadline,
      cutoff: search.watts - fixedWatts,
      knownBound: knownBound - fixedWatts,
    });
    if (!solution?.placesAll || !search.mayImprove(fixedWatts + bound)) break;
    knownBound = Math.max(knownBound, fixedWatts + solution.watts);
    const fixedCounts = countsOf(instance, hosts);
    counts = roundUpCounts(instance, solution.counts).map((count, mode) => count + fixedCounts[mode]!);
    if (certificate && !isResidueFinal) {
      residue = { fixed: [...hosts], certificate };
      isResidueFinal = sum(solution.counts, Number) <= RESIDUE_HOSTS;
    }
    fixSurest(assigner, solution.uses, random);
    if (step === 0 && packFrom(parts, hosts, counts, FIRST_VISITS) && !search.mayImprove(knownBound)) return;
  }
  if (assigner.isComplete) counts = countsOf(instance, hosts);
  if (counts && !search.isOver()) packFrom(parts, hosts, counts, LAST_VISITS);
  if (residue && !search.isOver()) finishResidue(parts, limits, residue);
}

/** Offers hosts of the view, once they are repacked for the VMs' true sizes and for any that they leave out. */
export function offerFromView(parts: DiveParts, hosts: readonly Pattern[]): void {
  packFrom(parts, hosts, countsOf(parts.master.instance, hosts), LAST_VISITS);
}

function packFrom(parts: DiveParts, start: readonly Pattern[], counts: readonly number[], visits: number): boolean {
  return pack(parts.search, { counts, start: parts.view.restore(start), visits }, parts.random);
}

/** Poses the problem that these hosts leave, and returns their watts. */
function poseRest(master: Master, limits: CountLimits, fixed: readonly Pattern[]): number {
  const { instance } = master;
  master.pose(limitsAfter(instance, limits, countsOf(instance, fixed)), leftBy(instance, fixed));
  return sum(fixed, (host) => patternWatts(instance, host));
}

function finishResidue(parts: DiveParts, limits: CountLimits, { fixed, certificate }: Residue): void {
  const { search, master } = parts;
  const fixedWatts = poseRest(master, limits, fixed);
  if (!search.mayImprove(fixedWatts + certificate.bound)) return;
  finishExactly(master, certificate, {
    ...RESIDUE_LIMITS,
    cutoff: search.watts - fixedWatts,
    deadline: search.deadline,
    onPlacement: (rest) => offerFromView(parts, [...fixed, ...rest]),
  });
}

/** Opens the whole part of each use or, if there is none, one host for the largest use. */
function fixSurest(assigner: Assigner, uses: readonly Use[], random: Random): void {
  const wholeUses = uses.filter((use) => use.hosts >= 1 - WHOLE_TOLERANCE);
  for (const { pattern, hosts } of wholeUses) assigner.open(pattern, Math.floor(hosts + WHOLE_TOLERANCE));
  if (wholeUses.length > 0) return;
  const noisy = uses.map(({ pattern, hosts }) => ({ pattern, hosts: hosts * (1 + NOISE * random.next()) }));
  assigner.open(noisy.reduce((most, use) => (use.hosts > most.hosts ? use : most)).pattern, 1);
}
