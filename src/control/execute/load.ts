import { sum } from "../../model/collections.js";
import { FIT_TOLERANCE } from "../../model/power.js";
import type { Context } from "../context.js";
import { activeVms, type LiveHost, type VmView } from "../observe/views.js";
import type { Execution } from "./action.js";

/** The VMs on a host and those on their way to it, each once. */
export function vmsOn({ context, arrivalsAt }: Omit<Execution, "signal">, host: LiveHost): VmView[] {
  const vms = new Map(activeVms(host).map((vm) => [vm.name, vm]));
  for (const { vm: name, from } of arrivalsAt(host.name)) {
    const vm = vms.get(name) ?? context.state.hosts.get(from).vms?.find((other) => other.name === name);
    // An arriving VM is paused on its target until the last moment, but is about to run there.
    if (vm) vms.set(name, { ...vm, state: "running" });
  }
  return [...vms.values()];
}

/** Their forecast demand; infinite if any is unknown. */
export function demandOf(context: Context, vms: readonly VmView[]): number {
  return sum(vms, (vm) => (vm.state === "running" ? (context.demand.forecast(vm.name)?.demand ?? Infinity) : 0));
}

/** Whether the host has the memory for these VMs, beside the room that is reserved on it for others. */
export function hasMemoryFor(
  context: Context,
  host: string,
  vms: readonly Pick<VmView, "name" | "memoryMiB" | "hugePages">[],
): boolean {
  const reserved = context.state.reservations.filter(
    (each) => each.host === host && !vms.some(({ name }) => name === each.name),
  );
  const most = context.memoryOf(host) * (context.settings.policy.memoryOvercommit ?? 1);
  return !exceeds(
    sum([...vms.filter((vm) => !vm.hugePages), ...reserved], ({ memoryMiB }) => memoryMiB),
    most,
  );
}

/** Sums taken in another order than the planner's may differ in their last digits. */
export function exceeds(amount: number, limit: number): boolean {
  return amount > limit * (1 + 1e-9) + FIT_TOLERANCE;
}
