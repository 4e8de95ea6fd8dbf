import { groupBy, sortedBy, sum } from "../../model/collections.js";
import { type PState, wattsAt } from "../../model/power.js";
import type { Host } from "../placement/host.js";
import type { Placement } from "../placement/placement.js";
import { holds } from "../placement/rules/limits.js";
import { isFree, type VmGroup } from "../placement/vm.js";
import { shedDownTo } from "./consolidate.js";
import type { HostCounts } from "./host-counts.js";
import { nearestFits, pushInto } from "./make-room.js";
import type { Search } from "./search.js";
import { settleEmptyHosts } from "./standby.js";
import { cheapestTarget, MOST_COMPARED, send, STRIDE } from "./targets.js";

/** A chosen host, with the capacity of its P-state and its share of demand and memory. */
interface Slot {
  readonly host: Host;
  capacity: number;
  demand: number;
  readonly memoryMiB: number;
}

const MOST_PUSH_TARGETS = 6;

/** Keeps the chosen hosts with their VMs, and pours the other hosts' VMs onto them, the bulkiest first. */
export function fill(search: Search, { chosen }: HostCounts): void {
  const { placement } = search;
  const sources = placement.powered().filter((host) => !chosen.has(host) && !host.isAnchored());
  if (!search.affords(sum(sources, ({ vms }) => vms.length))) return;
  const leaving = sources.flatMap((host) => placement.groupsOn(host));
  const filler = new Filler(search, slotsFor(placement, chosen));
  if (placement.parameters.frequencyMoves) for (const slot of filler.slots.values()) filler.unload(slot);
  for (const group of sortedBy(leaving, (each) => -filler.difficulty(each))) {
    const source = placement.hostOf(group);
    if (filler.slots.has(source) || filler.place(group) || filler.force(group)) continue;
    // Its host has to stay on after all, so it may as well be used.
    if (source.takesVms) filler.keep(source);
    if (search.isLate) break;
  }
  settleEmptyHosts(placement);
}

/** Demand goes first to the hosts where it adds the fewest watts. Memory is shared in proportion. */
function slotsFor({ total }: Placement, chosen: HostCounts["chosen"]): Slot[] {
  const usableMiB = (host: Host): number => Math.min(host.memoryMiB, total.memoryMiB);
  const memoryShare = total.memoryMiB / (sum(chosen.keys(), usableMiB) || 1);
  const partOf = (host: Host): number => memoryShare * usableMiB(host);
  const slopeOf = (pstate: PState): number => (pstate.watts - wattsAt(pstate, 0)) / pstate.capacity;
  let left = total.demand;
  return sortedBy([...groupBy(chosen, ([, pstate]) => slopeOf(pstate))], ([slope]) => slope).flatMap(([, alike]) => {
    const capacity = sum(alike, ([, pstate]) => pstate.capacity);
    const share = Math.min(alike[0]![0].parameters.maxUtilization, left / capacity);
    left -= share * capacity;
    return alike.map(([host, { capacity }]) => ({ host, capacity, demand: share * capacity, memoryMiB: partOf(host) }));
  });
}

class Filler {
  readonly slots: Map<Host, Slot>;
  /** One over a mean host's capacity and memory. Where one of the two is plentiful, VMs take little of it. */
  private readonly perDemand: number;
  private readonly perMiB: number;
  private readonly mayPush: () => boolean;
  private cursor = 0;

  constructor(
    private readonly search: Search,
    private readonly list: Slot[],
  ) {
    this.slots = new Map(list.map((slot) => [slot.host, slot]));
    this.perDemand =
      list.length / (search.placement.parameters.maxUtilization * sum(list, (slot) => slot.capacity) || 1);
    this.perMiB = list.length / (sum(list, (slot) => slot.host.memoryMiB) || 1);
    // On a forecast, a packing so tight that VMs must step aside would not last.
    this.mayPush = search.placement.parameters.isForecast ? () => false : search.allowance(300_000, 300);
  }

  /** VMs under rules have few places to go, and come before others of their bulk. */
  difficulty({ size, vms }: VmGroup): number {
    const bulk = Math.max(size.withMargin() * this.perDemand, size.memoryMiB * this.perMiB);
    return bulk + (this.search.placement.rulesOf(vms[0]).length > 0 || size.hugePagesMiB > 0 ? 0.05 : 0);
  }

  keep(host: Host): void {
    const capacity = host.capacityInUse();
    const memoryMiB = Math.min(host.memoryMiB, this.search.placement.total.memoryMiB);
    const slot = { host, capacity, demand: capacity * host.parameters.maxUtilization, memoryMiB };
    this.list.push(slot);
    this.slots.set(host, slot);
  }

  /** Brings a host down to its slot's P-state, and on towards its share of demand for as long as that pays. */
  unload({ host, capacity, demand }: Slot): void {
    const { placement } = this.search;
    shedDownTo(placement, host, capacity, (group) => this.place(group));
    if (host.size.demand <= demand) return;
    for (const group of sortedBy(placement.groupsOn(host).filter(isFree), ({ size }) => -size.demand)) {
      if (host.size.demand <= demand || !placement.attempt(() => this.place(group))) return;
    }
  }

  /** Moves a group to the slot whose room best matches its shape, so that CPU and memory run out together. */
  place(group: VmGroup): boolean {
    const { list, search } = this;
    const { size } = group;
    const source = search.placement.hostOf(group);
    const [byDemand, byMemory] = [size.demand * this.perDemand ** 2, size.memoryMiB * this.perMiB ** 2];
    let best: Host | undefined;
    let [bestScore, looked] = [-Infinity, 0];
    for (; looked < list.length && (looked < MOST_COMPARED || best === undefined); looked++) {
      const { host, capacity, demand, memoryMiB } = list[(this.cursor = (this.cursor + STRIDE) % list.length)]!;
      const score = byDemand * (demand - host.size.demand) + byMemory * (memoryMiB - host.size.memoryMiB);
      if (score <= bestScore || host === source || !holds(host, size, "ordinary", capacity)) continue;
      if (search.placement.admits(group, host, "saving")) [best, bestScore] = [host, score];
    }
    search.spend(looked);
    return send(search, group, best);
  }

  /** Moves a group to a slot after moving others aside, or else at a faster P-state. */
  force(group: VmGroup): boolean {
    const { search, slots } = this;
    const hosts = [...slots.keys()];
    const sendAway = (other: VmGroup): boolean => this.place(other);
    const pushes = (capacityOf: (host: Host) => number | undefined): boolean =>
      (this.mayPush() ? nearestFits(search, group, hosts, MOST_PUSH_TARGETS) : []).some((host) =>
        pushInto(search, group, host, { level: "saving", capacity: capacityOf(host), sendAway }),
      );
    const moved =
      pushes((host) => slots.get(host)?.capacity) ||
      send(search, group, cheapestTarget(search, group, hosts, "saving")) ||
      pushes(() => undefined);
    // A host that has had to go faster offers the rest of that P-state to the VMs that follow.
    const slot = slots.get(search.placement.hostOf(group));
    if (slot && slot.host.required() > slot.capacity) {
      slot.capacity = slot.host.capacityInUse();
      slot.demand = Math.max(slot.demand, slot.host.size.demand);
    }
    return moved;
  }
}
