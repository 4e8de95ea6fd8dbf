import { sum } from "../../model/collections.js";
import { type FluidProblem, shareDemand, solveFluid } from "../bound/fluid.js";
import { type Pool, poolsOf, sparesTest } from "../bound/pools.js";
import { boundPools, maintenanceWatts } from "../bound/splittable.js";
import type { Layout } from "../layout/layout.js";
import type { Machine } from "../layout/machine.js";
import { Size } from "../layout/size.js";
import { anchorsOf, isAvailable } from "./anchors.js";

/** A host that a good placement has on, with the capacity of its P-state and the demand that it should carry. */
export interface Slot {
  readonly capacity: number;
  readonly demand: number;
}

/** Which hosts a relaxation of the problem has on. */
export interface Guide {
  readonly shares: readonly { readonly pool: Pool; readonly slots: readonly Slot[] }[];
  /** What the relaxation draws. A real placement after it draws more. */
  readonly watts: number;
  /** The hosts that get a slot before any other of their pool. */
  readonly anchors: ReadonlySet<Machine>;
}

/** A guide that saves less than this share of the watts is not worth following. */
export const LEAST_PROMISE = 0.003;
/** A smaller fraction of a host in the master's answer is not rounded up. */
const NEGLIGIBLE_HOSTS = 0.01;

/** The best hosts for splittable VMs, with a share of their room left over for what real VMs will waste. */
export function fluidGuide(layout: Layout, slack: number): Guide | undefined {
  const anchors = anchorsOf(layout);
  const pools = poolsOf(layout.machines.filter(isAvailable), (machine) => anchors.has(machine));
  // Hosts that stay on and take no VMs keep their load, unless they are in maintenance.
  const spare = [...anchors].filter((machine) => !machine.takesGuests && machine.host.maintenance !== true);
  const total = Size.total(layout.machines.filter((machine) => machine.on));
  total.add(Size.total(spare), -1);
  const problem: FluidProblem = {
    supplies: pools,
    demand: Math.max(0, total.demand),
    memoryMiB: Math.max(0, total.memoryMiB) * (1 + slack),
    fill: usableShare(layout, total) / (1 + slack),
    accepts: sparesTest(layout, pools, spare),
  };
  const { counts, watts } = solveFluid(problem);
  if (watts === Infinity) return undefined;
  const demands = shareDemand(problem, counts);
  return {
    shares: pools.map((pool, index) => ({
      pool,
      slots: slotsFor(pool, counts[index] ?? 0, demands[index] ?? 0, problem.fill),
    })),
    watts: watts + maintenanceWatts(layout) + sum(spare, (machine) => machine.watts()),
    anchors,
  };
}

/** The share of capacity that demand can fill, once each host has its own pooled margin in the cautious outlook. */
function usableShare({ terms }: Layout, total: Size): number {
  if (total.demand <= 0) return terms.maxUtilization;
  const needWith = (hosts: number): number =>
    Math.max(
      Math.max(total.demand, total.cautiousDemand) / terms.maxUtilization,
      total.demand + total.shared + Math.sqrt(hosts * total.ownSquared),
      total.cautiousDemand + total.cautiousShared + Math.sqrt(hosts * total.cautiousOwnSquared),
    );
  let need = needWith(1);
  for (let step = 0; step < 4; step++) need = needWith(Math.max(1, need / terms.capacityUnit));
  return total.demand / need;
}

/** Spreads a pool's demand over its hosts, at the two P-states around the mean that are worth using. */
function slotsFor(pool: Pool, count: number, demand: number, fill: number): Slot[] {
  if (count === 0) return [];
  const mean = demand / fill / count;
  const wattsOf = (capacity: number): number => pool.kind.watts(capacity * fill, capacity);
  const capacities = pool.pstates.map((pstate) => pstate.capacity);
  const above = capacities.filter((capacity) => capacity >= mean);
  const below = capacities.filter((capacity) => capacity < mean);
  let [low, high] = [above[0] ?? pool.kind.capacity, above[0] ?? pool.kind.capacity];
  let leastWatts = Infinity;
  for (const slower of below) {
    for (const faster of above) {
      const watts = wattsOf(slower) + ((wattsOf(faster) - wattsOf(slower)) * (mean - slower)) / (faster - slower);
      if (watts < leastWatts) [low, high, leastWatts] = [slower, faster, watts];
    }
  }
  const fast = high > low ? Math.ceil((count * (mean - low)) / (high - low)) : 0;
  const perCapacity = demand / (fast * high + (count - fast) * low);
  return Array.from({ length: count }, (_, index) => {
    const capacity = index < fast ? high : low;
    return { capacity, demand: capacity * perCapacity };
  });
}

/** The hosts of the master's answer, which may be fractions, rounded so that the faster P-states get the doubt. */
export function masterGuide(layout: Layout, hostCounts: readonly (readonly number[])[], watts: number): Guide {
  const pools = boundPools(layout);
  const capacities = pools.map((pool, index) => {
    const chosen: number[] = [];
    let wanted = 0;
    for (const [pstate, { capacity }] of [...pool.pstates.entries()].reverse()) {
      wanted += hostCounts[index]?.[pstate] ?? 0;
      while (chosen.length < Math.min(pool.most, wanted - NEGLIGIBLE_HOSTS)) chosen.push(capacity);
    }
    return chosen;
  });
  const perCapacity = layout.total.demand / (sum(capacities.flat(), (capacity) => capacity) || 1);
  const slotsOf = (index: number): Slot[] =>
    (capacities[index] ?? []).map((capacity) => ({ capacity, demand: capacity * perCapacity }));
  return { shares: pools.map((pool, index) => ({ pool, slots: slotsOf(index) })), watts, anchors: anchorsOf(layout) };
}
