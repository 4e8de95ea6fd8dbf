// Relief on a forecast. The least move that mends a host is undone by the next sample, so this makes few moves that last.
import { minBy, sortedBy, sum } from "../../model/collections.js";
import { VIOLATION_TOLERANCE } from "../placement/cost.js";
import type { Host } from "../placement/host.js";
import { lacksOnlyMargin } from "../placement/rules/limits.js";
import { NOTHING, type Size } from "../placement/size.js";
import { isFree, isPlacedByHand, type VmGroup } from "../placement/vm.js";
import type { Search } from "./search.js";
import { openHosts, send, sleepersFor } from "./targets.js";

/** A move lasts if it leaves both hosts this share short of their limits. One that takes off half as much will do. */
const LASTING_ROOM = 0.05;
/** So many of the roomiest hosts are compared. */
const MOST_TARGETS = 32;
/** What counts in mending a margin, beside how full the target ends: what stays on the source, and unlike noise. */
const MARGIN_SCORE = { left: 10, unlikeness: 0.15 };

/** Takes CPU load off a host that has too much. Another is woken only if the powered ones have no lasting room in all. */
export function ease(search: Search, host: Host): void {
  const { placement } = search;
  for (let moved = true; moved && fullness(host) > 1 && host.violation > VIOLATION_TOLERANCE && !search.isLate;) {
    const movable = placement.groupsOn(host).filter((group) => !isPlacedByHand(group));
    const groups = movable.some(isFree) ? movable.filter(isFree) : movable;
    const open = openHosts(placement);
    const roomOn = (other: Host): number => (1 - LASTING_ROOM - fullness(other)) * other.type.capacity;
    const roomiest = sortedBy(open, (other) => -roomOn(other)).slice(0, MOST_TARGETS);
    const hasRoom = sum(open, roomOn) > 0;
    const wake = (): boolean => !hasRoom && moveOne(search, host, groups, hostToWake(search, groups), 0);
    search.spend(4 * open.length);
    moved =
      moveOne(search, host, groups, roomiest, LASTING_ROOM) ||
      (isOutgrown(open) && wake()) ||
      moveOne(search, host, movable, roomiest, 0) ||
      wake();
  }
}

/** Makes the best of the moves that leave this share of room on the target. */
function moveOne(search: Search, host: Host, groups: VmGroup[], targets: readonly Host[], room: number): boolean {
  // A margin is an aim. A VM that is moved for its sake, to a host that only just holds it, is soon moved again.
  const level = lacksOnlyMargin(host) ? "cautious" : "ordinary";
  const mostLeft = Math.max(1 - room, fullness(host) - (room + LASTING_ROOM) / 2);
  let best: [VmGroup, Host] | undefined;
  let least = Infinity;
  for (const group of groups) {
    const left = fullness(host, group.size, -1);
    for (const target of left < mostLeft ? targets : []) {
      const filled = fullness(target, group.size, 1);
      if (target === host || filled > 1 - room) continue;
      const score = level === "ordinary" ? Math.max(left, filled) : marginScore(left, group, target);
      if (score < least && search.placement.admits(group, target, level)) [best, least] = [[group, target], score];
    }
  }
  search.spend(2 * groups.length * targets.length);
  return best !== undefined && send(search, ...best);
}

/** Margins pool under a square root, so their total is least when noisy VMs share hosts. */
function marginScore(left: number, { size }: VmGroup, { size: there, type: { capacity } }: Host): number {
  // Variance for each unit of demand. The constants keep idle and quiet VMs from seeming extreme.
  const noisiness = ({ ownSquared, demand }: Size): number => ownSquared / (demand + capacity / 5000) + capacity / 200;
  const unlikeness = Math.abs(Math.log(noisiness(size) / noisiness(there)));
  const filled = there.cautiousWithMargin(size, 1) / capacity;
  return filled + MARGIN_SCORE.left * Math.max(left, 1 - LASTING_ROOM) + MARGIN_SCORE.unlikeness * unlikeness;
}

/** Whether demand will pass what these hosts may take, halfway to the cautious outlook. */
function isOutgrown(hosts: readonly Host[]): boolean {
  const halfway = sum(hosts, ({ size }) => (size.demand + size.cautiousDemand) / 2);
  return halfway > sum(hosts, ({ type, parameters }) => type.capacity * parameters.maxUtilization);
}

/** One that needs no boot, or else the most efficient: demand that has been rising tends to go on, and will fill it. */
function hostToWake(search: Search, groups: readonly VmGroup[]): Host[] {
  const smallest = minBy(groups, ({ size }) => size.demand);
  const sleepers = smallest ? sleepersFor(search, smallest, "ordinary") : [];
  return sortedBy(sleepers, ({ wasOn, type }) => (wasOn ? 0 : type.waste)).slice(0, 1);
}

/** From 0 for an empty host to 1 for one at `maxUtilization` or with no more room for its margin. */
function fullness({ size, type, parameters }: Host, change: Size = NOTHING, times = 0): number {
  const demand = size.demand + times * change.demand;
  return Math.max(demand / parameters.maxUtilization, size.withMargin(change, times)) / type.capacity;
}
