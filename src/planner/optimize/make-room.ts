// Moves to a host whose VMs must make way first.
import { sortedBy } from "../../model/collections.js";
import { violatesLess } from "../placement/cost.js";
import type { Host } from "../placement/host.js";
import type { Acceptance } from "../placement/placement.js";
import { type FitLevel, holds } from "../placement/rules/limits.js";
import { isFree, isPlacedByHand, type VmGroup } from "../placement/vm.js";
import type { Search } from "./search.js";
import { cheapestTarget, type GroupTest, largestFirst, openHosts, send, sleepersFor } from "./targets.js";

/** On how many powered hosts room is sought for one group, and how many moves are made to spare a wake-up. */
const MOST_TARGETS = 12;
const FEW_MOVES = 4;

/** Sends one of these groups to a host that makes room for it. Unless it may wake hosts, it takes only a few moves. */
export function makeRoom(
  search: Search,
  groups: readonly VmGroup[],
  mayWake: boolean,
  mayGoOn: () => boolean,
): boolean {
  const { placement } = search;
  const open = openHosts(placement);
  const most = mayWake ? Infinity : placement.moveCount + FEW_MOVES;
  const accepts: Acceptance = (cost, before) => placement.moveCount <= most && violatesLess(cost, before);
  const targetsFor = (group: VmGroup): Host[] => [
    ...nearestFits(search, group, open, MOST_TARGETS),
    ...(mayWake ? sleepersFor(search, group, "ordinary") : []),
  ];
  const leaves = (group: VmGroup): boolean =>
    targetsFor(group).some(
      (target) => mayGoOn() && placement.attempt(() => push(search, group, target, open, mayWake), accepts),
    );
  return groups.some((group) => mayGoOn() && (mayWake || !isPlacedByHand(group)) && leaves(group));
}

/** What is in the way goes to a powered host, or else to one that is woken if `mayWake`, and to the group's if not. */
export function push(search: Search, group: VmGroup, target: Host, open: readonly Host[], mayWake: boolean): boolean {
  const source = search.placement.hostOf(group);
  const targetOf = (other: VmGroup): Host | undefined =>
    cheapestTarget(search, other, open, "ordinary") ??
    cheapestTarget(search, other, mayWake ? sleepersFor(search, other, "ordinary") : [source], "hard");
  const sendAway: GroupTest = (other) => (mayWake || !isPlacedByHand(other)) && send(search, other, targetOf(other));
  return pushInto(search, group, target, { level: "ordinary", sendAway });
}

interface Push {
  readonly level: FitLevel;
  /** That of the P-state at which the target must hold the group. */
  readonly capacity?: number;
  readonly sendAway: GroupTest;
}

/** Moves a group to `target`, after sending away the VMs that are in its way. Changes nothing if it cannot. */
export function pushInto(search: Search, group: VmGroup, target: Host, { level, capacity, sendAway }: Push): boolean {
  const { placement } = search;
  const fitsWithout = ({ size }: Pick<VmGroup, "size">): boolean => {
    const extra = group.size.minus(size);
    return holds(target, extra, level) && holds(target, extra, "ordinary", capacity);
  };
  if (target === placement.hostOf(group) || !target.takesVms || !fitsWithout(target)) return false;
  const mark = placement.mark();
  const companions = placement.companionsOf(group.vms[0]);
  const hasRules = group.vms.some((vm) => placement.rulesOf(vm).length > 0);
  const mayGo: GroupTest = (other) => (level !== "saving" || isFree(other)) && !companions.includes(other.vms[0]);
  const others = new Set(largestFirst(placement, placement.groupsOn(target)).filter(mayGo));
  const fits = (): boolean => placement.admits(group, target, level) && holds(target, group.size, "ordinary", capacity);
  // Rivals go first, then the smallest that is enough, then the largest. One that could not go is not asked again.
  const inTheWay = (): VmGroup[] => {
    const rivals = hasRules ? [...others].filter(({ vms }) => placement.hasRivals([...vms, ...group.vms])) : [];
    if (rivals.length > 0 || holds(target, group.size, level, capacity)) return rivals;
    const lacksMemory = target.size.memoryMiB + group.size.memoryMiB > target.memoryMiB;
    const helps: GroupTest = ({ size }) => (lacksMemory ? size.memoryMiB : size.hugePagesMiB + size.withMargin()) > 0;
    const helpful = [...others].filter(helps);
    search.spend(4 * others.size);
    return [...helpful.filter(fitsWithout).reverse(), ...helpful];
  };
  while (!fits()) if (!inTheWay().some((other) => others.delete(other) && sendAway(other))) break;
  if (fits() && send(search, group, target)) return true;
  placement.undo(mark);
  return false;
}

/** The few hosts where a group most nearly fits. */
export function nearestFits(search: Search, { size }: VmGroup, hosts: readonly Host[], most: number): Host[] {
  search.spend(8 * hosts.length);
  const fullness = ({ size: own, type, memoryMiB }: Host): number =>
    Math.max(own.cautiousWithMargin(size, 1) / type.capacity, (own.memoryMiB + size.memoryMiB) / memoryMiB);
  return sortedBy(hosts, fullness).slice(0, most);
}
