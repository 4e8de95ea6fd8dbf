import { byName, mustGet, sum } from "../../model/collections.js";
import { pstateOf } from "../../model/power.js";
import { loadOf, type Snapshot } from "../../model/snapshot.js";

/**
 * For how long the same hosts have held the VMs with a host's capacity to spare. However demand has swung in that
 * time, it would not have undone a saving, so one is taken to last as long again.
 */
export class SpareRoom {
  private hostsInUse = "";
  private since = 0;

  /** Takes in the cluster as it is `now`. */
  secondsAt(now: number, { hostTypes, hosts, vms, policy }: Omit<Snapshot, "rules" | "simulation">): number {
    const types = byName(hostTypes);
    const occupied = new Set(vms.filter((vm) => vm.state !== "shutoff").map((vm) => vm.host));
    const inUse = hosts.filter((host) => host.power === "on" && occupied.has(host.name));
    const capacities = inUse.map((host) => pstateOf(mustGet(types, host.type)).capacity);
    const capacity = sum(capacities, (each) => each);
    // One or two hosts may be traded for smaller ones, if not done without.
    const spare = Math.min(Math.max(...capacities, 0), capacity / 2);
    const demand = sum(vms, loadOf);
    // No demand at all is a gap in monitoring, which shows nothing.
    const isSpared = demand > 0 && demand <= (capacity - spare) * policy.maxUtilization;
    const names = inUse.map((host) => host.name).join();
    if (!isSpared || names !== this.hostsInUse) this.since = now;
    this.hostsInUse = names;
    return now - this.since;
  }
}
