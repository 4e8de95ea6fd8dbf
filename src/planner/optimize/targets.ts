import { sortedBy } from "../../model/collections.js";
import { JOULES_TOLERANCE } from "../placement/cost.js";
import type { HostType } from "../placement/host-type.js";
import type { Host } from "../placement/host.js";
import type { Placement } from "../placement/placement.js";
import type { FitLevel } from "../placement/rules/limits.js";
import { bulkOf, type VmGroup } from "../placement/vm.js";
import type { Search } from "./search.js";

/** Comparing more hosts than this for one VM buys next to nothing, and would make large clusters quadratic. */
export const MOST_COMPARED = 96;
/** A prime above any number of hosts. Stepping by it visits each once, and makes the first few a fair sample. */
export const STRIDE = 1_000_003;

export type GroupTest = (group: VmGroup) => boolean;

/** The hosts that may be filled without a second thought: not those that are empty and only held on. */
export function openHosts({ hosts }: Placement): Host[] {
  return hosts.filter((host) => host.on && host.takesVms && !isStandingBy(host));
}

function isStandingBy(host: Host): boolean {
  return !host.on || (host.isHeld && host.vms.length === 0);
}

/** For each type, the first of the other hosts that admits the group: one that needs no boot, and last a resting one. */
export function sleepersFor(search: Search, group: VmGroup, level: FitLevel): Host[] {
  const rank = (host: Host): number => (host.wasOn ? 0 : 1 + Number(host.resting));
  const found = new Map<HostType, Host>();
  for (const host of search.placement.hosts) {
    const rival = found.get(host.type);
    if (!isStandingBy(host) || (rival && rank(rival) <= rank(host))) continue;
    if (search.placement.admits(group, host, level)) found.set(host.type, host);
  }
  search.spend(search.placement.hosts.length);
  return sortedBy([...found.values()], rank);
}

/** The candidate that takes the group for the least energy; of equals, the one that is fullest. */
export function cheapestTarget(
  search: Search,
  group: VmGroup,
  hosts: readonly Host[],
  level: FitLevel,
): Host | undefined {
  const { placement } = search;
  const [source, { size }] = [placement.hostOf(group), group];
  let best: Host | undefined;
  let [leastJoules, leastRoom, compared, looked] = [Infinity, Infinity, 0, 0];
  while (looked < hosts.length && compared < MOST_COMPARED) {
    const host = hosts[(looked++ * STRIDE) % hosts.length]!;
    if (host === source || !placement.admits(group, host, level)) continue;
    compared++;
    // Room for a margin is capacity that another host must give, and it takes least where it pools best.
    const margin = host.size.cautiousWithMargin(size, 1) - host.size.cautiousWithMargin() - size.cautiousDemand;
    const watts = host.watts(size) + host.type.waste * margin;
    const joules = host.joulesOn(watts) - host.joules + placement.priceOfMoving(group, host);
    const room = roomOn(host);
    const isAsCheap = joules <= leastJoules + JOULES_TOLERANCE && room < leastRoom;
    if (joules < leastJoules - JOULES_TOLERANCE || isAsCheap) [best, leastJoules, leastRoom] = [host, joules, room];
  }
  search.spend(looked + 4 * compared);
  return best;
}

/** Moves the group if there is a target, and `maxMigrations` allows. */
export function send(search: Search, group: VmGroup, target: Host | undefined): boolean {
  if (target === undefined || !search.affords(group.vms.length)) return false;
  search.placement.move(group, target);
  return true;
}

export function largestFirst({ parameters }: Placement, groups: readonly VmGroup[]): VmGroup[] {
  return sortedBy(groups, (group) => -bulkOf(group, parameters));
}

function roomOn({ type, size, memoryMiB, parameters: { maxUtilization, capacityUnit, memoryUnitMiB } }: Host): number {
  const used = Math.max(size.demand / maxUtilization, size.withMargin());
  return Math.min((type.capacity - used) / capacityUnit, (memoryMiB - size.memoryMiB) / memoryUnitMiB);
}
