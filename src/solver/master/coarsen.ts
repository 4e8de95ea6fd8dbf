import { type Instance, type Size, largestFirst, totalsOf } from "../instance.js";
import { type Pattern, expand, fits } from "../packing/hosts.js";
import { tablePricer } from "./knapsack-table.js";

const FINEST_GRID = 4000;
/** The master is quick up to these numbers of sizes, when priced by table and by search. */
const QUICK_SIZES_BY_TABLE = 300;
const QUICK_SIZES_BY_SEARCH = 100;

/** A version of an instance for the master to work on. Its bounds hold for the original. */
export interface View {
  readonly instance: Instance;
  /** Hosts of the original as patterns here. */
  project(hosts: readonly Pattern[]): readonly Pattern[];
  /** Hosts here as hosts of the original. A VM that does not fit at its true size is left out. */
  restore(hosts: readonly Pattern[]): readonly Pattern[];
}

export function exactView(instance: Instance): View {
  return { instance, project: (hosts) => hosts, restore: (hosts) => hosts };
}

/** The instance itself if its master is quick, or else the finest rounding of it that is. */
export function quickView(instance: Instance): View {
  const mostSizes = tablePricer(instance) ? QUICK_SIZES_BY_TABLE : QUICK_SIZES_BY_SEARCH;
  if (instance.sizes.length <= mostSizes) return exactView(instance);
  return coarseView(instance, instance.hasMemory ? QUICK_SIZES_BY_SEARCH : QUICK_SIZES_BY_TABLE);
}

/**
 * Rounds sizes down to the finest grid that leaves at most `mostSizes` of them. VMs that fit on a host still do, and
 * draw no more, so this is a relaxation.
 */
function coarseView(original: Instance, mostSizes: number): View {
  const mostCapacity = original.modes.reduce((most, mode) => Math.max(most, mode.capacity), 0) || 1;
  const mostMemory = original.modes.reduce((most, mode) => Math.max(most, mode.memory), 0) || 1;
  const demandUnitAt = (cells: number): number => unitOf(mostCapacity / cells, original.hasWholeDemands);
  const memoryUnitAt = (cells: number): number => mostMemory / cells;
  const groupsAt = (cells: number): Map<number, Size & { members: number[] }> | undefined => {
    const groups = new Map<number, { demand: number; memory: number; count: number; members: number[] }>();
    for (const [index, size] of original.sizes.entries()) {
      const demand = Math.floor(size.demand / demandUnitAt(cells));
      const memory = Math.floor(size.memory / memoryUnitAt(cells));
      const key = demand * (FINEST_GRID + 1) + memory;
      const group = groups.get(key) ?? { demand, memory, count: 0, members: [] };
      group.count += size.count;
      group.members.push(index);
      if (groups.set(key, group).size > mostSizes && cells > 1) return undefined;
    }
    return groups;
  };
  let cells = FINEST_GRID;
  let found = groupsAt(cells);
  while (!found) found = groupsAt((cells = Math.floor(cells * 0.9)));

  const groups = [...found.values()].sort(largestFirst);
  const demandUnit = demandUnitAt(cells);
  const instance: Instance = {
    ...original,
    ...totalsOf(groups),
    sizes: groups.map(({ demand, memory, count }) => ({ demand, memory, count })),
    modes: original.modes.map((mode) => ({
      ...mode,
      capacity: Math.floor(mode.capacity / demandUnit + 1e-9),
      memory: Math.floor(mode.memory / memoryUnitAt(cells) + 1e-9),
      wattsPerLoad: mode.wattsPerLoad * demandUnit,
    })),
    types: original.types.map((type) => ({
      ...type,
      capacities: type.capacities.map((capacity) => Math.floor(capacity / demandUnit + 1e-9)),
    })),
    demandUnit: original.demandUnit * demandUnit,
    hasWholeDemands: true,
  };
  const groupOf = new Array<number>(original.sizes.length);
  groups.forEach(({ members }, group) => members.forEach((size) => (groupOf[size] = group)));
  return {
    instance,
    project: (hosts) => hosts.map(({ mode, vms }) => ({ mode, vms: vms.map((size) => groupOf[size]!) })),
    restore: (hosts) => restore(original, groupOf, hosts),
  };
}

/** A whole unit loses nothing of demands that are its multiples. */
function unitOf(exact: number, isWhole: boolean): number {
  return isWhole ? Math.ceil(exact) : exact;
}

function restore(original: Instance, groupOf: readonly number[], hosts: readonly Pattern[]): Pattern[] {
  const waiting: number[][] = [];
  for (const size of expand(original.sizes.map(({ count }) => count))) (waiting[groupOf[size]!] ??= []).push(size);
  return hosts.map(({ mode, vms: groups }) => {
    const vms = groups.map((group) => waiting[group]!.pop()!).sort((first, second) => first - second);
    while (!fits(original, { mode, vms })) vms.pop();
    return { mode, vms };
  });
}
