import { FAULT, FAULT_TOLERANCE, hasLessFault } from "../layout/cost.js";
import { type Guest, type Parcel, parcelsOn } from "../layout/guest.js";
import type { Kind } from "../layout/kind.js";
import type { Machine, Standard } from "../layout/machine.js";
import { NOTHING } from "../layout/size.js";
import { difference, pushInto, trade } from "./make-room.js";
import type { Search } from "./search.js";
import { bulkOf, cheapestTarget, openMachines, roomiestTarget, sleepersFor, sortedBy } from "./targets.js";

/** A host that is relieved on a forecast should keep this share of its capacity free, or it is soon relieved again. */
const LASTING_ROOM = 0.05;

/** The fault that moving VMs off a host could mend: its load, its maintenance, and the rules that they break there. */
export function troubleOn(machine: Machine): number {
  let trouble = machine.fault;
  for (const guest of machine.guests) trouble += ruleFault(guest);
  return trouble;
}

/** Mends a host by moving its VMs straight to hosts with room, and wakes hosts if that is better or the only way. */
export function relieve(search: Search, machine: Machine): void {
  const { layout } = search;
  const open = openMachines(layout);
  const mark = layout.mark();
  const movesBefore = layout.moveCount;
  shed(search, machine, open, undefined);
  if (troubleOn(machine) <= FAULT_TOLERANCE && layout.moveCount - movesBefore <= 1) return;
  const withoutWaking = layout.undo(mark);
  const kinds = new Set(layout.machines.filter((other) => !other.on && other.takesGuests).map((other) => other.kind));
  // Demand that has been rising tends to go on, so the host that is woken for it will fill up.
  const efficientFirst = sortedBy([...kinds], (kind) => kind.fastest.watts / kind.capacity);
  const waking = efficientFirst
    .slice(0, layout.terms.isForecast ? 1 : undefined)
    .map((kind) => () => shed(search, machine, [...open], kind));
  layout.keepBest([() => layout.redo(withoutWaking), ...waking], hasLessFault);
}

/** For a host that `relieve` could not mend: makes room elsewhere, trades VMs, and at last spreads the excess. */
export function relieveByForce(search: Search, machine: Machine, mayGoOn: () => boolean): void {
  while (mayGoOn() && troubleOn(machine) > FAULT_TOLERANCE) {
    const { enough, helpful } = rankByRelief(search, parcelsOn(machine), machine);
    const parcels = [...enough, ...helpful];
    const open = openMachines(search.layout).filter((other) => other !== machine);
    const mended =
      parcels.some((parcel) => mayGoOn() && pushAnywhere(search, parcel, machine, open)) ||
      parcels.some((parcel) => mayGoOn() && tradeAnywhere(search, parcel, machine, open)) ||
      squeeze(search, machine, open);
    if (!mended) return;
  }
}

function shed(search: Search, machine: Machine, open: Machine[], kindToWake: Kind | undefined): void {
  // A host that is filled to the brim on a forecast is the next to need relief.
  const targetFor = search.layout.terms.isForecast ? roomiestTarget : cheapestTarget;
  const homeless = new Set<Guest | undefined>();
  const moveFirst = (parcels: readonly Parcel[], targetOf: (parcel: Parcel) => Machine | undefined): boolean =>
    parcels.some((parcel) => {
      const target = search.affordsMoving(parcel) ? targetOf(parcel) : undefined;
      if (target === undefined) return false;
      if (!target.on) open.push(target);
      search.layout.move(parcel, target);
      return true;
    });
  const wake = (parcel: Parcel): Machine | undefined => {
    const sleepers = kindToWake ? sleepersFor(search, parcel, "ordinary") : [];
    return sleepers.find((sleeper) => sleeper.kind === kindToWake) ?? sleepers[0];
  };
  const moveOneOf = (parcels: readonly Parcel[]): boolean => {
    // A VM that is moved for a margin's sake, to a host that only just holds it, is soon moved again.
    const standards: Standard[] = ["cautious", lacksOnlyMargin(machine) ? "halfway" : "ordinary"];
    const moved =
      standards.some((standard) => moveFirst(parcels, (parcel) => targetFor(search, parcel, open, standard))) ||
      moveFirst(parcels, wake);
    if (!moved) for (const parcel of parcels) homeless.add(parcel.guests[0]);
    return moved;
  };
  while (troubleOn(machine) > FAULT_TOLERANCE && !search.isLate) {
    const parcels = parcelsOn(machine).filter((parcel) => !homeless.has(parcel.guests[0]));
    const { enough, helpful } = rankByRelief(search, parcels, machine);
    if (!moveOneOf(enough) && !helpful.some((parcel) => moveOneOf([parcel]))) return;
  }
}

/** Those whose leaving ends the host's trouble, the least first; then those that lessen it, the most first. */
function rankByRelief(
  search: Search,
  parcels: readonly Parcel[],
  machine: Machine,
): { enough: Parcel[]; helpful: Parcel[] } {
  const trouble = troubleOn(machine);
  const enough: Parcel[] = [];
  const helpful = new Map<Parcel, number>();
  for (const parcel of parcels) {
    let relief = machine.fault - machine.faultAfter(parcel.size, -1, -parcel.guests.length);
    // Of two rivals, the one that leaves also ends the other's fault.
    for (const guest of parcel.guests) relief += ruleFault(guest) + FAULT.apart * rivalries(guest, 2);
    if (relief >= trouble - FAULT_TOLERANCE) enough.push(parcel);
    else if (relief > FAULT_TOLERANCE) helpful.set(parcel, relief / parcel.guests.length);
  }
  search.spend(4 * parcels.length);
  const bulk = (parcel: Parcel): number => bulkOf(parcel.size, search.layout);
  const isBarelyEnough = ({ size }: Parcel): boolean =>
    search.layout.terms.isForecast && machine.size.withMargin(size, -1) > (1 - LASTING_ROOM) * machine.kind.capacity;
  return {
    enough: sortedBy(
      enough,
      (parcel) => parcel.guests.length + (isBarelyEnough(parcel) ? 0.9 - bulk(parcel) : bulk(parcel)),
    ),
    helpful: sortedBy([...helpful], ([parcel, relief]) => -relief - FAULT_TOLERANCE * bulk(parcel)).map(
      ([parcel]) => parcel,
    ),
  };
}

function lacksOnlyMargin(machine: Machine): boolean {
  const { size, kind, terms, host } = machine;
  const withinLimits = machine.holds(NOTHING, "hard") && size.demand <= kind.capacity * terms.maxUtilization;
  return withinLimits && host.maintenance !== true && troubleOn(machine) === machine.fault;
}

function ruleFault(guest: Guest): number {
  return guest.machine.faultOfHosting(guest) + FAULT.apart * rivalries(guest, Infinity);
}

/** How many of a VM's `apart` rules have from 2 to `most` members on its host. */
function rivalries(guest: Guest, most: number): number {
  let broken = 0;
  for (const rule of guest.apart) {
    const count = rule.countOn(guest.machine);
    if (count >= 2 && count <= most) broken++;
  }
  return broken;
}

function pushAnywhere(search: Search, parcel: Parcel, source: Machine, open: readonly Machine[]): boolean {
  const others = source.takesGuests ? [...open, source] : open;
  const mayGoOn = search.allowance(20_000 + 20 * open.length);
  const targets = sortedBy(open, (machine) => machine.size.demand / machine.kind.capacity);
  return [...targets, ...sleepersFor(search, parcel, "ordinary")].some(
    (target) =>
      mayGoOn() && search.layout.attempt(() => pushInto(search, parcel, target, others, "relief"), hasLessFault),
  );
}

function tradeAnywhere(search: Search, parcel: Parcel, source: Machine, open: readonly Machine[]): boolean {
  if (!source.takesGuests) return false;
  const breaksRule = parcel.guests.some((guest) => ruleFault(guest) > 0);
  const faultAfter = (theirs: Parcel): number => source.faultAfter(difference(theirs, parcel), 1, 0);
  return open.some((target) => {
    search.spend(4 * target.guests.length);
    if (!parcel.guests.every((guest) => guest.mayEnter(target))) return false;
    const useful = parcelsOn(target).filter(
      (theirs) =>
        target.holds(difference(parcel, theirs), "ordinary") &&
        (breaksRule || faultAfter(theirs) < source.fault - FAULT_TOLERANCE),
    );
    return sortedBy(useful, faultAfter).some((theirs) =>
      search.layout.attempt(() => trade(search, parcel, theirs, open, "relief"), hasLessFault),
    );
  });
}

/** Takes on a lesser fault to mend a greater one. A margin alone is never worth that: it would only be passed around. */
function squeeze(search: Search, machine: Machine, open: readonly Machine[]): boolean {
  if (lacksOnlyMargin(machine)) return false;
  const singles = machine.guests.filter((guest) => guest.movable && guest.together !== undefined);
  const { enough, helpful } = rankByRelief(search, [...parcelsOn(machine), ...singles], machine);
  const moves = [...enough, ...helpful].flatMap((parcel) => {
    const targets = [...open, ...sleepersFor(search, parcel, "hard")].filter((other) => other.admits(parcel, "hard"));
    search.spend(4 * open.length);
    const faultAdded = (target: Machine): number => target.faultAfter(parcel.size, 1, 0) - target.fault;
    const [target] = sortedBy(targets, faultAdded);
    return target && search.affordsMoving(parcel) ? [() => search.layout.move(parcel, target)] : [];
  });
  // Only a gain above what any margin weighs counts, for the same reason.
  return search.layout.keepBest(moves, (cost, before) => cost.fault < before.fault - FAULT.margin / 2);
}
