import type { Solution } from "../model/problem.js";
import { type NamedInstance, countOf } from "./instance.js";
import { type Pattern, bestPState } from "./packing/hosts.js";

/** Gives the hosts their types' and VMs' names, and each its cheapest P-state. Ordered by type, then fastest first. */
export function namedHosts({ instance, members }: NamedInstance, hosts: readonly Pattern[]): Solution["hosts"] {
  const queues = members.map((vms) => ({ vms, next: 0, taken: 0 }));
  const nextName = (size: number): string => {
    const queue = queues[size]!;
    const vm = queue.vms[queue.next]!;
    if (++queue.taken === countOf(vm)) {
      queue.next++;
      queue.taken = 0;
    }
    return vm.name;
  };
  return hosts
    .map((host) => ({ type: instance.modes[host.mode]!.type, pstate: bestPState(instance, host).pstate, host }))
    .sort((first, second) => first.type - second.type || second.pstate - first.pstate)
    .map(({ type, pstate, host }) => ({
      type: instance.types[type]!.source.name,
      pstate,
      vms: host.vms.map(nextName),
    }));
}
