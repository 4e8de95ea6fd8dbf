import { type Instance, type Mode, modeWatts, mostThatFit } from "../instance.js";
import type { Search } from "../search.js";
import { type Draft, expand, leftBy, type Pattern } from "./hosts.js";
import { Stock } from "./stock.js";

/**
 * First-fit decreasing: each host in turn, at its fastest P-state, takes the largest VMs that fit. `rank` orders the
 * types, lowest first. Goes on from the hosts in `start`.
 */
export function firstFit(instance: Instance, rank: (fastest: Mode) => number, start: readonly Pattern[] = []): Draft {
  const { sizes, modes, types } = instance;
  const stock = new Stock(sizes, leftBy(instance, start));
  const unused = types.map(({ source }) => source.count);
  for (const host of start) unused[modes[host.mode]!.type]!--;
  const fastestModes = types.flatMap((type) => type.modes.slice(-1));
  const hosts = [...start];
  for (const mode of fastestModes.sort((first, second) => rank(modes[first]!) - rank(modes[second]!))) {
    for (let left = unused[modes[mode]!.type]!; left > 0; left--) {
      const vms = takeLargest(instance, stock, modes[mode]!);
      if (vms.length === 0) break;
      hosts.push({ mode, vms });
    }
  }
  return { hosts, unplaced: expand(stock.remaining()) };
}

/** By the watts that it would take to hold all VMs on such hosts alone. */
export function mostEfficientFirst({ totalDemand, totalMemory }: Instance): (fastest: Mode) => number {
  return (mode) => {
    const hosts = Math.max(1, totalDemand / mode.capacity || 0, totalMemory / mode.memory || 0);
    return Number.isFinite(hosts) ? hosts * modeWatts(mode, totalDemand / hosts) : Number.MAX_VALUE;
  };
}

function takeLargest({ sizes }: Instance, stock: Stock, { capacity, memory }: Mode): number[] {
  const vms: number[] = [];
  for (let size = stock.largestWithin(capacity, memory); size >= 0; size = stock.largestWithin(capacity, memory)) {
    const count = mostThatFit(sizes[size]!, stock.countOf(size), capacity, memory);
    for (let copy = 0; copy < count; copy++) vms.push(size);
    stock.add(size, -count);
    capacity -= count * sizes[size]!.demand;
    memory -= count * sizes[size]!.memory;
  }
  return vms;
}

/** Offers these hosts, with the VMs that they leave out on further ones. */
export function offerCompleted(search: Search, start: readonly Pattern[]): void {
  const { hosts, unplaced } = firstFit(search.instance, mostEfficientFirst(search.instance), start);
  if (unplaced.length === 0) search.offer(hosts);
}
