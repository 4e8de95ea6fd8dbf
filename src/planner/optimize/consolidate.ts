import { minBy, sortedBy, sum } from "../../model/collections.js";
import { FIT_TOLERANCE } from "../../model/power.js";
import type { Host } from "../placement/host.js";
import type { Placement } from "../placement/placement.js";
import { holds } from "../placement/rules/limits.js";
import { NOTHING } from "../placement/size.js";
import { isFree, type VmGroup } from "../placement/vm.js";
import { pushInto } from "./make-room.js";
import type { Search } from "./search.js";
import { settleEmptyHosts } from "./standby.js";
import { cheapestTarget, type GroupTest, largestFirst, openHosts, send } from "./targets.js";

/** The work that each kind of change may take in one call: at least, and for each VM of the cluster. */
const WORK = [300_000, 100] as const;

/** Saves energy one host at a time: empties those that can be emptied, then slows those that can shed enough. */
export function consolidate(search: Search): void {
  emptyHosts(search, search.allowance(...WORK));
  slowHosts(search);
  settleEmptyHosts(search.placement);
}

function emptyHosts(search: Search, mayGoOn: () => boolean): void {
  const { placement } = search;
  let open = openHosts(placement);
  const occupied = placement.powered().filter((host) => !host.isAnchored() && host.vms.length > 0);
  const easiestFirst = sortedBy(occupied, ({ size, type }) => size.moveJoules / type.idleWatts);
  for (const host of sortedBy(easiestFirst, ({ type }) => -type.waste)) {
    if (!mayGoOn()) return;
    const others = open.filter((other) => other !== host);
    search.spend(2 * others.length);
    const pays = sum(host.vms, (vm) => placement.priceOfMoving(vm)) < host.joules - host.joulesOff();
    if (!pays || !mightHold(others, host) || !search.affords(host.vms.length)) continue;
    const groups = placement.groupsOn(host);
    const leaves = (group: VmGroup): boolean => send(search, group, cheapestTarget(search, group, others, "saving"));
    const mark = placement.mark();
    const isEmptied = (): boolean => largestFirst(placement, groups).every(leaves) && host.vms.length === 0;
    const evacuate = (): unknown => (isEmptied() ? placement.power(host, false) : placement.undo(mark));
    if (placement.attempt(evacuate)) open = others;
  }
}

/** A quick test by sums, which spares most hopeless attempts. */
function mightHold(others: readonly Host[], { size }: Host): boolean {
  let [demand, withMargin, memoryMiB] = [FIT_TOLERANCE, FIT_TOLERANCE, FIT_TOLERANCE];
  for (const other of others) {
    // On a forecast, a host that will outgrow its limit needs the others' room too.
    const room = other.type.capacity * other.parameters.maxUtilization - other.size.cautiousDemand;
    demand += other.parameters.isForecast ? room : Math.max(0, room);
    withMargin += Math.max(0, other.type.capacity - other.size.cautiousWithMargin());
    memoryMiB += Math.max(0, other.memoryMiB - other.size.memoryMiB);
  }
  return (
    size.cautiousDemand <= demand &&
    size.cautiousDemand + size.cautiousShared <= withMargin &&
    size.memoryMiB <= memoryMiB
  );
}

/** Has each host shed what it takes to reach its next slower P-state, to hosts that need not speed up for that. */
export function slowHosts(search: Search): void {
  const { placement } = search;
  if (!placement.parameters.frequencyMoves) return;
  const [mayGoOn, open] = [search.allowance(...WORK), openHosts(placement)];
  const slots = open.map((host) => ({ host, capacity: host.capacityInUse() }));
  const sendAway = (group: VmGroup): boolean => {
    const source = placement.hostOf(group);
    search.spend(slots.length);
    const takes = (host: Host): boolean => host !== source && placement.admits(group, host, "saving");
    const slot = slots.find(({ host, capacity }) => holds(host, group.size, "ordinary", capacity) && takes(host));
    return send(search, group, slot?.host);
  };
  // Where the hosts with CPU to spare lack memory, their VMs make way.
  const push = (group: VmGroup): boolean => {
    const fast = slots.filter(({ host, capacity }) => host.required(group.size) <= capacity);
    const slot = mayGoOn() ? minBy(fast, ({ host }) => host.size.memoryMiB - host.memoryMiB) : undefined;
    return !!slot && pushInto(search, group, slot.host, { level: "saving", capacity: slot.capacity, sendAway });
  };
  for (const slot of slots) {
    const { host } = slot;
    const pstates = host.type.pstatesWith(host.type.leastCapacity);
    const slower = pstates.findLast(({ capacity }) => capacity + FIT_TOLERANCE < host.required());
    if (slower === undefined || !mayGoOn()) continue;
    placement.attempt(() => shedDownTo(placement, host, slower.capacity, (group) => sendAway(group) || push(group)));
    slot.capacity = host.capacityInUse();
  }
}

/** Offers groups to `sendAway` until the host needs at most `capacity`: the smallest that is enough, else the largest. */
export function shedDownTo(placement: Placement, host: Host, capacity: number, sendAway: GroupTest): void {
  const most = capacity + FIT_TOLERANCE;
  if (host.required() <= most || host.fullSpeedBecause !== undefined) return;
  const groups = placement.groupsOn(host).filter((group) => isFree(group) && group.size.withMargin() > 0);
  const tooFast = ({ size }: VmGroup): boolean => size.perCore * host.type.cores > most;
  if (!groups.filter(tooFast).every(sendAway)) return;
  const left = groups.filter((group) => !tooFast(group)).sort((a, b) => a.size.withMargin() - b.size.withMargin());
  const isEnough = ({ size }: VmGroup): boolean => host.required(NOTHING.minus(size)) <= most;
  while (host.required() > most && left.length > 0) sendAway(left.splice(left.findIndex(isEnough), 1)[0]!);
}
