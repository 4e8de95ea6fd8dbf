import { sortedBy } from "../../model/collections.js";
import { mendsLimit, VIOLATION_TOLERANCE, violatesLess } from "../placement/cost.js";
import type { Host } from "../placement/host.js";
import { lacksOnlyMargin, violationOn } from "../placement/rules/limits.js";
import { Together } from "../placement/rules/together.js";
import { grouped, type Vm } from "../placement/vm.js";
import { ease } from "./ease.js";
import { makeRoom, push } from "./make-room.js";
import { rankByRelief, relieve, troubleOn } from "./relieve.js";
import type { Search } from "./search.js";
import { cheapestTarget, openHosts, send, sleepersFor } from "./targets.js";

/** So many of a host's VMs are tried for squeezing in elsewhere. */
const MOST_SQUEEZED = 48;

/** Mends what it can of overload, maintenance and broken rules, the worst first. */
export function repair(search: Search): void {
  const { placement } = search;
  if (placement.vmViolation <= VIOLATION_TOLERANCE) return;
  const { isForecast } = placement.parameters;
  const isOnlyFull = (host: Host): boolean => !host.maintenance && troubleOn(placement, host) === host.violation;
  const lacksMore = (host: Host): boolean => !(isOnlyFull(host) && lacksOnlyMargin(host));
  const isTroubled = (host: Host): boolean => host.on && troubleOn(placement, host) > VIOLATION_TOLERANCE;
  // On a forecast, a margin that easing leaves missing is not worth what follows.
  const needsRelief = (host: Host): boolean => isTroubled(host) && (!isForecast || lacksMore(host));
  // A host in maintenance with few VMs is a job that can be finished.
  const urgency = (host: Host): number =>
    host.maintenance ? 1000 + 1000 / host.vms.length : troubleOn(placement, host);
  const troubled = (): Host[] => sortedBy(placement.hosts.filter(isTroubled), (host) => -urgency(host));
  const mayMakeRoom = search.allowance(50_000, 50);
  for (const host of troubled()) {
    if (isForecast && isOnlyFull(host)) ease(search, host);
    if (needsRelief(host)) relieve(search, host, mayMakeRoom);
  }
  for (const rule of placement.vmRules) {
    if (rule instanceof Together && rule.counts.size > 1 && !search.isLate) gather(search, rule.vms);
  }
  // What is left has no plain remedy: make room elsewhere, and at last spread the excess.
  const mayGoOn = search.allowance(20_000, 400);
  for (const host of troubled()) {
    while (needsRelief(host) && !search.isLate) {
      const groups = rankByRelief(search, placement.groupsOn(host), host).flat();
      if (!makeRoom(search, groups, true, mayGoOn) && !(lacksMore(host) && squeeze(search, host))) break;
    }
  }
}

/** Takes on a lesser violation to mend a greater one. */
function squeeze(search: Search, host: Host): boolean {
  const { placement } = search;
  const open = openHosts(placement).filter((other) => other !== host);
  const singles = host.vms.filter((vm) => vm.movable && placement.companionsOf(vm).length > 1);
  const groups = rankByRelief(search, [...placement.groupsOn(host), ...singles], host).flat();
  const moves = groups.slice(0, MOST_SQUEEZED).map((group) => () => {
    const targets = [...open, ...sleepersFor(search, group, "hard")].filter((other) =>
      placement.admits(group, other, "hard"),
    );
    send(search, group, sortedBy(targets, (target) => violationOn(target, group.size, 1) - target.violation)[0]);
  });
  return placement.keepBest(moves, mendsLimit);
}

/** Brings companions onto one host: one that has some of them already if that will do, or else another. */
function gather(search: Search, vms: readonly Vm[]): void {
  const { placement } = search;
  if (placement.hasRivals(vms)) return;
  const open = openHosts(placement);
  const fixed = vms.filter((vm) => !vm.movable);
  const targets = new Set((fixed.length > 0 ? fixed : vms).map((vm) => placement.hostOf(vm)));
  for (const whole of fixed.length > 0 ? [] : grouped(vms)) {
    const strangers = open.filter((host) => !targets.has(host));
    const roomy = cheapestTarget(search, whole, strangers, "ordinary");
    for (const host of roomy ? [roomy] : [...sleepersFor(search, whole, "ordinary"), ...strangers.slice(0, 8)])
      targets.add(host);
  }
  const gatherOn = (target: Host) => (): void => {
    for (const group of grouped(vms.filter((vm) => vm.movable && placement.hostOf(vm) !== target))) {
      if (!push(search, group, target, open, true) && placement.admits(group, target, "hard"))
        send(search, group, target);
    }
  };
  placement.keepBest([...targets].map(gatherOn), violatesLess);
}
