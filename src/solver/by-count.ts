// The solver as the planner calls it: in this thread, and bounded by counted work, so that one problem has one answer.
import { sum } from "../model/collections.js";
import { roundUpCounts } from "./bounds/host-counts.js";
import { type Need, needsOf, splittableBound } from "./bounds/splittable.js";
import { Deadline } from "./deadline.js";
import { buildInstance, type CountedHostType, type CountedProblem } from "./instance.js";
import { loadHighs } from "./master/highs.js";
import { prove } from "./methods/prove.js";
import { quickPath } from "./methods/quick.js";
import { shrink } from "./methods/shrink.js";
import { Random } from "./random.js";
import { Search } from "./search.js";

/** In a deadline's units, for each step. */
const WORK = { splittable: 30_000, quick: 2_000_000, master: 2_000_000, shrink: 600_000 };
/** A placement this close to the bound ends the search. */
const CLOSE_ENOUGH = 0.001;
/** With more VMs to a host and more sizes than these, splitting VMs gains next to nothing, and the master is slow. */
const MOST_VMS_PER_HOST = 12;
const MOST_SIZES = 40;

/** Something more that the powered hosts must supply between them. */
export interface TypeNeed {
  readonly total: number;
  /** What one host of each type supplies. */
  readonly supply: readonly number[];
}

/** The least watts with splittable VMs, Infinity if even those do not fit, and its hosts' P-states by type. */
export function solveSplittable(
  hostTypes: readonly CountedHostType[],
  load: { readonly demand: number; readonly memoryMiB: number },
  further: readonly TypeNeed[],
): { watts: number; pstates: number[][] } {
  const count = sum(hostTypes, (type) => type.count) || 1;
  const vms = [{ name: "", demand: load.demand / count, memoryMiB: load.memoryMiB / count, count }];
  const { instance } = buildInstance({ hostTypes, vms }, true);
  const { modes, types } = instance;
  const needs = [
    ...needsOf(instance).filter((need) => need.kind !== "slots"),
    ...further.map(({ total, supply }): Need => ({
      kind: "slots",
      total,
      supply: modes.map(({ type }) => supply[type]!),
    })),
  ].filter((need) => need.total > 0);
  const { bound, counts } = splittableBound(instance, new Deadline(Infinity, WORK.splittable), needs);
  const whole = roundUpCounts(instance, counts);
  const pstatesOf = (mode: number): number[] => new Array<number>(whole[mode]!).fill(modes[mode]!.pstate);
  return { watts: bound, pstates: types.map((type) => type.modes.flatMap(pstatesOf)) };
}

export interface Packed {
  readonly lowerBound: number;
  /** Infinity without a placement. */
  readonly watts: number;
  /** Each host's type, and the size of each of its VMs. Hosts that must be on and are empty are left out. */
  readonly hosts: readonly { readonly type: number; readonly sizes: readonly number[] }[];
  /** The names of the VMs of each size. */
  readonly members: readonly (readonly string[])[];
}

/** The steps of `solve`'s method `auto`, one after another. */
export async function solveByCount(problem: CountedProblem, endSeconds: number): Promise<Packed> {
  const { instance, members } = buildInstance(problem);
  const deadline = new Deadline(endSeconds, WORK.quick);
  const search = new Search(instance, deadline);
  const hint = quickPath(search);
  search.enough = CLOSE_ENOUGH;
  const scale = Math.min(1, instance.vmCount / 50);
  await proveByCount(search, hint, WORK.master * scale);
  deadline.workLeft = WORK.shrink * scale;
  shrink(search, hint, new Random(1));
  return {
    lowerBound: search.isProved && !search.hosts ? Infinity : search.bound,
    watts: search.hosts ? search.watts : Infinity,
    hosts: (search.hosts ?? []).map(({ mode, vms }) => ({ type: instance.modes[mode]!.type, sizes: vms })),
    members: members.map((vms) => vms.map(({ name }) => name)),
  };
}

/** Gives the master so much work, if it can tell more than splittable VMs do. `hint` is their choice of hosts. */
export async function proveByCount(search: Search, hint: readonly number[], work: number): Promise<void> {
  const { instance, deadline } = search;
  const isFineGrained = instance.sizes.length > MOST_SIZES && instance.vmCount > MOST_VMS_PER_HOST * sum(hint, Number);
  deadline.workLeft = work;
  if (!isFineGrained && !search.isOver()) prove(search, await loadHighs(), hint, new Random(1));
  deadline.workLeft = Infinity;
}
