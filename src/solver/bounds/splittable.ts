import { sum } from "../../model/collections.js";
import type { Deadline } from "../deadline.js";
import { type Instance, mostThatFit, type Size } from "../instance.js";
import { type Relaxed, searchCounts } from "./count-tree.js";
import { cheapestCounts, type CountLimits } from "./host-counts.js";
import { type Choice, Mixture } from "./mixture.js";
import { impossibleWatts } from "./watts.js";

const MOST_NODES = 20_000;
/** So few nodes take a few milliseconds, and are searched even when time has run out. */
const LEAST_NODES = 100;
const MOST_PIVOTS = 200;
/** High enough that falling short of a need by a millionth costs more than all hosts together. */
const PENALTY_FACTOR = 1e6;

/**
 * The paper's bound F2 (7 to 10): whole hosts, but VMs that may be split between them. Extended to idle power and to
 * the other needs. The bound is Infinity if even split VMs do not fit. If the search is cut short, the bound is still
 * valid and the counts may be fractional.
 */
export function splittableBound(instance: Instance, deadline: Deadline, needs = needsOf(instance)): Relaxed {
  const impossible = impossibleWatts(instance);
  const mayGoOn = (_: number, nodes: number): boolean => {
    deadline.spend(10 * instance.modes.length);
    return nodes < LEAST_NODES || (nodes < MOST_NODES && !deadline.hasPassed);
  };
  return searchCounts(instance, (limits) => relaxWithin(instance, needs, limits, impossible), mayGoOn);
}

/** The linear relaxation. Its bound is a Lagrangian one, so it is valid however inexact the prices are. */
function relaxWithin(instance: Instance, needs: readonly Need[], limits: CountLimits, impossible: number): Relaxed {
  const mixture = new Mixture(needs.length, impossible * PENALTY_FACTOR);
  let bound = 0;
  for (let pivots = 0; pivots < MOST_PIVOTS; pivots++) {
    const prices = needs.map((_, need) => Math.max(0, mixture.prices[need]!));
    const choice = cheapestChoice(instance, needs, limits, prices);
    if (!choice) return { bound: Infinity, counts: [] };
    const pricedWatts = prices.reduce((watts, price, need) => watts - price * choice.surplus[need]!, choice.watts);
    bound = Math.max(bound, pricedWatts);
    const isSolved = mixture.watts - pricedWatts <= 1e-12 * impossible;
    if (isSolved || bound >= impossible || !mixture.add(choice)) break;
  }
  return { bound, counts: mixture.counts(instance.modes.length) };
}

/** The hosts that would be on if each whole need could be sold at its price. */
function cheapestChoice(
  instance: Instance,
  needs: readonly Need[],
  limits: CountLimits,
  prices: readonly number[],
): Choice | undefined {
  const { modes } = instance;
  const costs = modes.map((mode) => mode.idleWatts);
  for (let need = 0; need < needs.length; need++) {
    const { total, supply, kind } = needs[need]!;
    const unitPrice = prices[need]! / total;
    for (let mode = 0; mode < modes.length && unitPrice > 0; mode++) {
      costs[mode]! -= supply[mode]! * Math.max(0, unitPrice - (kind === "load" ? modes[mode]!.wattsPerLoad : 0));
    }
  }
  const counts = modes.map(() => 0);
  if (cheapestCounts(instance, limits, costs, counts) === Infinity) return undefined;

  let watts = 0;
  const supplied = needs.map(() => 0);
  for (let mode = 0; mode < modes.length; mode++) {
    const count = counts[mode]!;
    if (count === 0) continue;
    watts += count * modes[mode]!.idleWatts;
    for (let need = 0; need < needs.length; need++) {
      const { total, supply, kind } = needs[need]!;
      const unitWatts = kind === "load" ? modes[mode]!.wattsPerLoad : 0;
      if (unitWatts > prices[need]! / total) continue;
      supplied[need]! += count * supply[mode]!;
      watts += count * supply[mode]! * unitWatts;
    }
  }
  return { watts, counts, surplus: needs.map(({ total }, need) => (supplied[need]! - total) / total) };
}

/** Something that the powered hosts must supply between them, however the VMs are placed. */
export interface Need {
  readonly total: number;
  /** The most that one host of each mode supplies. */
  readonly supply: readonly number[];
  /** Supplying load draws watts; the other needs come free with the host. */
  readonly kind: "load" | "memory" | "slots";
}

/** Demand (the paper's constraint 9), memory, room for so many VMs, and room for the largest ones. */
export function needsOf(instance: Instance): Need[] {
  const { sizes, modes, hasMemory } = instance;
  const largest = sizes[0];
  if (!largest) return [];
  const roomFor = (size: Size): Need => ({
    kind: "slots",
    total: size.count,
    supply: modes.map((mode) => mostThatFit(size, size.count, mode.capacity, mode.memory)),
  });
  const smallest = {
    demand: sizes.at(-1)!.demand,
    memory: sizes.reduce((least, size) => Math.min(least, size.memory), Infinity),
    count: instance.vmCount,
  };
  const needs: Need[] = [
    { kind: "load", total: instance.totalDemand, supply: modes.map((mode) => mode.capacity) },
    roomFor(smallest),
    roomFor(largest),
  ];
  if (hasMemory) {
    needs.push(
      { kind: "memory", total: instance.totalMemory, supply: modes.map((mode) => mode.memory) },
      roomFor(sizes.reduce((most, size) => (size.memory > most.memory ? size : most))),
    );
  }
  return needs.filter((need) => need.total > 0);
}

/** The share of a need that these hosts supply. */
export function shareSupplied({ supply, total }: Need, counts: readonly number[]): number {
  return sum(counts.keys(), (mode) => counts[mode]! * supply[mode]!) / total;
}
