import { byName, mustGet } from "../model/collections.js";
import type { Action } from "../model/plan.js";
import type { Snapshot } from "../model/snapshot.js";

/** The cluster once the actions have run. They must stand in an order that `after` allows, as a plan's do. */
export function outcomeOf(snapshot: Snapshot, actions: readonly Action[]): Snapshot {
  const hosts = byName(snapshot.hosts);
  const movedTo = new Map<string, string>();
  for (const action of actions) {
    if (action.kind === "migrate") {
      movedTo.set(action.vm, action.to);
      continue;
    }
    const power = action.kind === "power-off" ? "off" : "on";
    const pstate = action.kind === "set-pstate" ? action.pstate : undefined;
    hosts.set(action.host, { ...mustGet(hosts, action.host), power, pstate });
  }
  const vms = snapshot.vms.map((vm) => ({ ...vm, host: movedTo.get(vm.name) ?? vm.host }));
  return { ...snapshot, hosts: [...hosts.values()], vms };
}
