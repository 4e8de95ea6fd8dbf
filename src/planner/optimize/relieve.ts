import { sum } from "../../model/collections.js";
import { VIOLATION_TOLERANCE, violatesLess } from "../placement/cost.js";
import type { HostType } from "../placement/host-type.js";
import type { Host } from "../placement/host.js";
import type { Placement } from "../placement/placement.js";
import { type FitLevel, violationOn } from "../placement/rules/limits.js";
import { bulkOf, isFree, isPlacedByHand, type Vm, type VmGroup } from "../placement/vm.js";
import { makeRoom } from "./make-room.js";
import type { Search } from "./search.js";
import { cheapestTarget, openHosts, send, sleepersFor } from "./targets.js";

const LEVELS: readonly FitLevel[] = ["cautious", "ordinary"];

/** The violation that moving VMs off a host could mend: its load, its maintenance, and the rules that they break there. */
export function troubleOn(placement: Placement, host: Host): number {
  return host.violation + sum(host.vms, (vm) => placement.violationOf(vm));
}

/** Mends a host by the best of three ways: plain moves, making room on powered hosts, and waking others. */
export function relieve(search: Search, host: Host, mayMakeRoom: () => boolean): void {
  const { placement } = search;
  const mark = placement.mark();
  const movesBefore = placement.moveCount;
  shed(search, host);
  if (troubleOn(placement, host) <= VIOLATION_TOLERANCE && placement.moveCount - movesBefore <= 1) return;
  const byPlainMoves = placement.undo(mark);
  const byMakingRoom = (): void => {
    while (makeRoom(search, rankByRelief(search, placement.groupsOn(host), host).flat(), false, mayMakeRoom));
  };
  const types = new Set(
    placement.hosts.filter((other) => other.takesVms && other.vms.length === 0).map(({ type }) => type),
  );
  const waking = [...types].map((type) => () => shed(search, host, type));
  placement.keepBest([() => placement.redo(byPlainMoves), byMakingRoom, ...waking], violatesLess);
}

/** Moves VMs straight to hosts with room. It wakes none unless a type is given. */
function shed(search: Search, host: Host, typeToWake?: HostType): void {
  const { placement } = search;
  const open = openHosts(placement);
  const homeless = new Set<Vm>();
  const wake = (group: VmGroup): boolean => {
    const sleepers = typeToWake ? sleepersFor(search, group, "ordinary") : [];
    const target = sleepers.find((sleeper) => sleeper.wasOn || sleeper.type === typeToWake) ?? sleepers[0];
    return target !== undefined && send(search, group, target) && open.push(target) > 0;
  };
  const moveOneOf = (groups: readonly VmGroup[]): boolean => {
    const moved =
      LEVELS.some((level) => groups.some((group) => send(search, group, cheapestTarget(search, group, open, level)))) ||
      groups.some(wake);
    if (!moved) for (const group of groups) homeless.add(group.vms[0]);
    return moved;
  };
  while (troubleOn(placement, host) > VIOLATION_TOLERANCE && !search.isLate) {
    const groups = placement.groupsOn(host).filter((group) => !homeless.has(group.vms[0]));
    const [enough, helpful] = rankByRelief(search, groups, host);
    if (!moveOneOf(enough) && !helpful.some((group) => moveOneOf([group]))) return;
  }
}

/**
 * Those whose leaving ends the host's trouble, the least first; then those that lessen it, the most first. In each
 * list resting VMs come last, and after them those that a person placed.
 */
export function rankByRelief(search: Search, groups: readonly VmGroup[], host: Host): [VmGroup[], VmGroup[]] {
  const { placement } = search;
  const breaksRule = troubleOn(placement, host) > host.violation;
  const enough = new Map<VmGroup, number>();
  const helpful = new Map<VmGroup, number>();
  for (const group of groups) {
    const bulk = bulkOf(group, placement.parameters);
    const left = violationOn(host, group.size, -1);
    const mended = breaksRule ? sum(group.vms, (vm) => placement.violationOf(vm)) : 0;
    const relief = host.violation - left + mended;
    if (relief <= VIOLATION_TOLERANCE) continue;
    if (left <= VIOLATION_TOLERANCE && (mended > 0 || !breaksRule)) enough.set(group, group.vms.length + bulk);
    else helpful.set(group, -relief / group.vms.length - VIOLATION_TOLERANCE * bulk);
  }
  search.spend(4 * groups.length);
  const ranked = (keys: ReadonlyMap<VmGroup, number>): VmGroup[] =>
    [...keys.keys()].sort((a, b) => reluctance(a) - reluctance(b) || keys.get(a)! - keys.get(b)!);
  return [ranked(enough), ranked(helpful)];
}

function reluctance(group: VmGroup): number {
  return isPlacedByHand(group) ? 2 : Number(!isFree(group));
}
