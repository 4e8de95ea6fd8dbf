import type { Problem, Solution } from "../model/problem.js";

// This file shares no code with the solver, so that one mistake cannot be made in both.

const FITS_WITHIN = 1e-6;
const EQUAL_WITHIN_WATTS = 1e-3;

/** Recomputes a solution from the problem alone, and returns what is wrong with it. */
export function verifySolution(problem: Problem, solution: Solution): string[] {
  const { status, watts, lowerBound, hosts } = solution;
  if (status === "infeasible" || status === "unknown") {
    return hosts.length > 0 || watts !== null ? [`a solution that is ${status} has a placement`] : [];
  }
  const faults: string[] = [];
  const types = new Map(problem.hostTypes.map((type) => [type.name, { type, used: 0 }]));
  const vms = new Map(problem.vms.map((vm) => [vm.name, { vm, placed: 0 }]));
  let totalWatts = 0;
  for (const [index, host] of hosts.entries()) {
    const entry = types.get(host.type);
    const pstate = entry?.type.pstates[host.pstate];
    if (!entry || !pstate) return [`host ${index} has an unknown type or P-state`];
    entry.used++;
    let load = 0;
    let memoryMiB = 0;
    for (const name of host.vms) {
      const guest = vms.get(name);
      if (!guest) return [`host ${index} holds the unknown VM ${name}`];
      guest.placed++;
      load += guest.vm.demand;
      memoryMiB += guest.vm.memoryMiB ?? 0;
    }
    if (exceeds(load, pstate.capacity)) faults.push(`host ${index} is over its capacity`);
    if (exceeds(memoryMiB, entry.type.memoryMiB ?? Infinity)) faults.push(`host ${index} runs out of memory`);
    const idleWatts = pstate.idleWatts ?? pstate.watts;
    totalWatts += idleWatts + (pstate.watts - idleWatts) * Math.min(1, load / pstate.capacity);
  }
  for (const { vm, placed } of vms.values()) {
    if (placed !== (vm.count ?? 1)) faults.push(`VM ${vm.name} is placed ${placed} times`);
  }
  for (const { type, used } of types.values()) {
    if (used > type.count) faults.push(`${used} hosts of type ${type.name} are on, of ${type.count}`);
  }
  const tolerance = EQUAL_WITHIN_WATTS + 1e-10 * totalWatts;
  if (watts === null || !(Math.abs(watts - totalWatts) <= tolerance)) {
    faults.push(`the watts are given as ${watts} but come to ${totalWatts}`);
  }
  if (lowerBound === null || !(lowerBound <= totalWatts + tolerance)) {
    faults.push(`the lower bound ${lowerBound} is not below the placement's watts`);
  } else if (status === "optimal" && lowerBound < totalWatts - tolerance) {
    faults.push("the solution is called optimal, but its bound is below its watts");
  }
  return faults;
}

/** The relative part allows for the order in which very large numbers are added. */
function exceeds(amount: number, limit: number): boolean {
  return amount > limit + Math.max(FITS_WITHIN, 1e-13 * limit);
}
