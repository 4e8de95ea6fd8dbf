import { sum } from "../../model/collections.js";
import type { Deadline } from "../deadline.js";
import type { Instance } from "../instance.js";
import { type Draft, bulkOf, expand } from "./hosts.js";

/** A VM is offered to this many hosts, and to as many as the second number if it fits on none of them. */
const HOSTS_COMPARED = 48;
const MOST_HOSTS_TRIED = 2000;

/**
 * Places the bulkiest VM first, each on the host whose free room best matches its shape. Demand and memory then run
 * out together on all hosts, and the small VMs fill the gaps.
 */
export function spread(
  instance: Instance,
  counts: readonly number[],
  vmCounts: readonly number[],
  deadline: Deadline,
): Draft {
  const { sizes, modes } = instance;
  const hosts = expand(counts).map((mode) => {
    const { capacity, memory } = modes[mode]!;
    return { mode, vms: new Array<number>(), capacity, memory };
  });
  const allCapacity = sum(hosts, (host) => host.capacity) || 1;
  const allMemory = sum(hosts, (host) => host.memory) || 1;
  const bulk = bulkOf(instance);
  const unplaced: number[] = [];
  let cursor = 0;
  for (const size of [...sizes.keys()].sort((first, second) => bulk[second]! - bulk[first]!)) {
    const { demand, memory } = sizes[size]!;
    const demandWeight = demand / allCapacity ** 2;
    const memoryWeight = memory / allMemory ** 2;
    let isHopeless = false;
    for (let copy = 0; copy < vmCounts[size]!; copy++) {
      if (copy % 256 === 0) isHopeless ||= deadline.hasPassed;
      let best: (typeof hosts)[number] | undefined;
      let bestMatch = -1;
      const mostTried = isHopeless ? 0 : Math.min(hosts.length, MOST_HOSTS_TRIED);
      for (let tried = 0; tried < mostTried && (tried < HOSTS_COMPARED || !best); tried++) {
        cursor = cursor + 1 < hosts.length ? cursor + 1 : 0;
        const host = hosts[cursor]!;
        const match = demandWeight * host.capacity + memoryWeight * host.memory;
        if (match > bestMatch && demand <= host.capacity && memory <= host.memory) {
          best = host;
          bestMatch = match;
        }
      }
      if (best) {
        best.vms.push(size);
        best.capacity -= demand;
        best.memory -= memory;
      } else {
        unplaced.push(size);
        isHopeless = true;
      }
    }
  }
  return { hosts: hosts.map(({ mode, vms }) => ({ mode, vms })), unplaced };
}
