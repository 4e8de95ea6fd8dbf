import { sum } from "../model/collections.js";
import { FIT_TOLERANCE, type HostType } from "../model/power.js";
import type { Problem, ProblemVm } from "../model/problem.js";
import { splittableBound } from "./bounds/splittable.js";
import type { Deadline } from "./deadline.js";
import { buildInstance, countOf } from "./instance.js";

/** Why the problem has no placement, if one VM or one total shows it. */
export function plainInfeasibility(problem: Problem): string | undefined {
  const vms = problem.vms.filter((vm) => countOf(vm) > 0);
  const types = problem.hostTypes
    .filter((type) => type.count > 0)
    .map((type) => ({ count: type.count, capacity: mostCapacity(type), memoryMiB: type.memoryMiB ?? Infinity }));
  if (vms[0] && types.length === 0) return `there is no host for VM ${vms[0].name}`;

  for (const { name, demand, memoryMiB = 0 } of vms) {
    const fastEnough = types.filter((type) => demand <= type.capacity + FIT_TOLERANCE);
    if (fastEnough.length === 0) {
      const most = Math.max(...types.map((type) => type.capacity));
      return `VM ${name} has a demand of ${demand}, but no host has a capacity above ${most}`;
    }
    if (fastEnough.every((type) => memoryMiB > type.memoryMiB + FIT_TOLERANCE)) {
      const most = Math.max(...fastEnough.map((type) => type.memoryMiB));
      const which = fastEnough.length < types.length ? ` with the capacity for its demand of ${demand}` : "";
      return `VM ${name} needs ${memoryMiB} MiB of memory, but no host${which} has more than ${most} MiB`;
    }
  }

  const exceeds = (need: number, room: number): boolean =>
    need > room * (1 + 1e-12) + FIT_TOLERANCE * sum(types, (type) => type.count);
  const demand = sum(vms, (vm) => vm.demand * countOf(vm));
  const capacity = sum(types, (type) => type.capacity * type.count);
  if (exceeds(demand, capacity)) {
    return `the VMs' demand is ${tidy(demand)} in all, but all hosts together have a capacity of ${tidy(capacity)}`;
  }
  const neededMiB = sum(vms, (vm) => (vm.memoryMiB ?? 0) * countOf(vm));
  const memoryMiB = sum(types, (type) => type.memoryMiB * type.count);
  if (exceeds(neededMiB, memoryMiB)) {
    return `the VMs need ${tidy(neededMiB)} MiB of memory in all, but all hosts together have ${tidy(memoryMiB)} MiB`;
  }
  return undefined;
}

function mostCapacity(type: HostType): number {
  return Math.max(...type.pstates.map((pstate) => pstate.capacity));
}

/** Without the noise that adding up decimals leaves. */
function tidy(total: number): number {
  return Number(total.toPrecision(12));
}

/** For a problem that search has proved infeasible: which resource the VMs cannot share out, as far as bounds tell. */
export function packingInfeasibility(problem: Problem, deadline: Deadline): string {
  const failsWithOnly = (keep: (vm: ProblemVm) => ProblemVm): boolean => {
    const { instance } = buildInstance({ hostTypes: problem.hostTypes, vms: problem.vms.map(keep) });
    return splittableBound(instance, deadline).bound === Infinity;
  };
  const vms = problem.vms.filter((vm) => countOf(vm) > 0);
  const largest = vms.reduce((most, vm) => (vm.demand > most.demand ? vm : most));
  const bulkiest = vms.reduce((most, vm) => ((vm.memoryMiB ?? 0) > (most.memoryMiB ?? 0) ? vm : most));
  const byDemand = `${largest.name}, with a demand of ${largest.demand}`;
  const byMemory = `${bulkiest.name}, with ${bulkiest.memoryMiB} MiB`;
  const [resource, example] =
    !buildInstance(problem).instance.hasMemory || failsWithOnly((vm) => ({ ...vm, memoryMiB: 0 }))
      ? ["capacity", byDemand]
      : largest.demand === 0 || failsWithOnly((vm) => ({ ...vm, demand: 0 }))
        ? ["memory", byMemory]
        : ["capacity and memory", `${byDemand}, and ${byMemory}`];
  return `the hosts have enough ${resource} in all, but it cannot be shared out among whole VMs (largest: ${example})`;
}
