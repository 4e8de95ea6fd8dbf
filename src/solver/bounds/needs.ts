import { sum } from "../../model/collections.js";
import { type Instance, type Size, mostThatFit } from "../instance.js";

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
