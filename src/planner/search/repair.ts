import { FAULT_TOLERANCE, hasLessFault } from "../layout/cost.js";
import { type Group, hasRivals, parcelOf } from "../layout/guest.js";
import type { Machine } from "../layout/machine.js";
import { pushInto } from "./make-room.js";
import { relieve, relieveByForce, troubleOn } from "./relieve.js";
import type { Search } from "./search.js";
import { cheapestTarget, openMachines, sleepersFor, sortedBy } from "./targets.js";

/** The work that may go into faults that have no plain remedy, for each VM of the cluster and at least. */
const FORCE_WORK = { perGuest: 400, least: 200_000 };

/** Mends what it can of overload, maintenance and broken rules, the worst first. */
export function repair(search: Search): void {
  const { layout } = search;
  if (layout.cost.fault - layout.spareFault <= FAULT_TOLERANCE) return;
  const troubled = (): Machine[] =>
    sortedBy(
      layout.machines.filter((machine) => machine.on && troubleOn(machine) > FAULT_TOLERANCE),
      // A host in maintenance with few VMs is a job that can be finished.
      (machine) => (machine.host.maintenance === true ? -1000 - 1000 / machine.guests.length : -troubleOn(machine)),
    );
  for (const machine of troubled()) relieve(search, machine);
  for (const group of layout.together) if (group.counts.size > 1 && !search.isLate) gather(search, group);
  const mayGoOn = search.allowance(FORCE_WORK.least + FORCE_WORK.perGuest * layout.guests.length);
  for (const machine of troubled()) relieveByForce(search, machine, mayGoOn);
}

/** Brings a group onto one host: one that has a member already if that will do, or else another. */
function gather(search: Search, group: Group): void {
  const { layout } = search;
  if (hasRivals(group.members)) return;
  const open = openMachines(layout);
  const gatherOn = (target: Machine) => (): void => {
    const parcel = parcelOf(group.members.filter((member) => member.movable && member.machine !== target));
    if (parcel.guests.length === 0 || pushInto(search, parcel, target, open, "relief")) return;
    if (target.admits(parcel, "hard") && search.affordsMoving(parcel)) layout.move(parcel, target);
  };
  const anchors = group.members.filter((member) => !member.movable).map((member) => member.machine);
  const targets = new Set(anchors.length > 0 ? anchors : group.members.map((member) => member.machine));
  if (anchors.length === 0) {
    const whole = parcelOf(group.members);
    const strangers = open.filter((machine) => !targets.has(machine));
    const roomy = cheapestTarget(search, whole, strangers, "ordinary");
    const others = roomy ? [roomy] : [...sleepersFor(search, whole, "ordinary"), ...strangers.slice(0, 8)];
    for (const machine of others) targets.add(machine);
  }
  layout.keepBest([...targets].map(gatherOn), hasLessFault);
}
