import { isResting, type Parcel, parcelsOn } from "../layout/guest.js";
import type { Machine, Standard } from "../layout/machine.js";
import { NOTHING, Size } from "../layout/size.js";
import type { Search } from "./search.js";
import { cheapestTarget, largestFirst, sleepersFor } from "./targets.js";

/** Why VMs are being moved. Saving energy may not wake hosts to make room, move resting VMs or fill hosts as far. */
export type Motive = "relief" | "saving";

const STANDARD: Record<Motive, Standard> = { relief: "ordinary", saving: "cautious" };

/** Moves a parcel to `target`, after sending VMs that are in its way to `others`. Changes nothing if it cannot. */
export function pushInto(
  search: Search,
  parcel: Parcel,
  target: Machine,
  others: readonly Machine[],
  motive: Motive,
): boolean {
  const { layout } = search;
  const standard = STANDARD[motive];
  if (!parcel.guests.every((guest) => guest.mayEnter(target)) || !fitsAlone(parcel, target)) return false;
  const mark = layout.mark();
  const groups = new Set(parcel.guests.map((guest) => guest.together));
  let residents = largestFirst(parcelsOn(target), layout).filter(
    (resident) =>
      (motive === "relief" || !isResting(resident)) &&
      !resident.guests.some((guest) => guest.together !== undefined && groups.has(guest.together)),
  );
  while (!target.admits(parcel, standard)) {
    const evicted = inTheWay(parcel, target, residents, standard).find((resident) =>
      sendAway(search, resident, others, motive),
    );
    if (evicted === undefined) break;
    residents = residents.filter((resident) => resident !== evicted);
  }
  const done = target.admits(parcel, standard) && search.affordsMoving(parcel);
  if (done) layout.move(parcel, target);
  else layout.undo(mark);
  return done;
}

/**
 * Trades two parcels between their hosts, if that leaves the host of `theirs` within the motive's standard. When
 * neither can go first, one waits on a third host. Changes nothing if it cannot.
 */
export function trade(
  search: Search,
  ours: Parcel,
  theirs: Parcel,
  others: readonly Machine[],
  motive: Motive,
): boolean {
  const { layout } = search;
  const [here, there] = [ours.guests[0]?.machine, theirs.guests[0]?.machine];
  if (!here || !there || !there.holds(difference(ours, theirs), STANDARD[motive])) return false;
  if (!here.holds(difference(theirs, ours), "hard")) return false;
  const go = (parcel: Parcel, to: Machine | undefined): boolean => {
    if (!to?.admits(parcel, "hard") || !search.affordsMoving(parcel)) return false;
    layout.move(parcel, to);
    return true;
  };
  const viaThird = (first: Parcel, from: Machine, second: Parcel, to: Machine): boolean => {
    const awake = others.find((machine) => machine !== here && machine !== there && machine.admits(first, "hard"));
    const third = awake ?? (motive === "relief" ? sleepersFor(search, first, "hard")[0] : undefined);
    search.spend(others.length);
    return go(first, third) && go(second, from) && go(first, to);
  };
  const ways = [
    () => go(ours, there) && go(theirs, here),
    () => go(theirs, here) && go(ours, there),
    () => viaThird(theirs, there, ours, here),
    () => viaThird(ours, here, theirs, there),
  ];
  const mark = layout.mark();
  for (const way of ways) {
    if (way() && (motive === "relief" || here.holds(NOTHING, "cautious"))) return true;
    layout.undo(mark);
  }
  return false;
}

/** What a host gains by taking `gained` for `lost`. */
export function difference(gained: Parcel, lost: Parcel): Size {
  const size = new Size();
  size.add(gained.size, 1);
  size.add(lost.size, -1);
  return size;
}

function fitsAlone({ size, perCore }: Parcel, { kind, terms }: Machine): boolean {
  const required = Math.max(size.demand / terms.maxUtilization, size.withMargin());
  return size.memoryMiB <= kind.memoryMiB && required <= kind.capacity && kind.servesCore(perCore);
}

/** The residents to try to evict next: a rival if there is one, then the smallest that is enough, then the largest. */
function inTheWay(parcel: Parcel, target: Machine, residents: readonly Parcel[], standard: Standard): Parcel[] {
  const rules = parcel.guests.flatMap((guest) => guest.apart).filter((rule) => rule.counts.has(target));
  if (rules.length > 0) {
    return residents.filter(({ guests }) => guests.some((guest) => guest.apart.some((rule) => rules.includes(rule))));
  }
  const lacksMemory = target.size.memoryMiB + parcel.size.memoryMiB > target.kind.memoryMiB;
  const helpful = residents.filter(({ size }) => (lacksMemory ? size.memoryMiB : size.cautiousWithMargin()) > 0);
  const enough = new Set(helpful.filter((resident) => target.holds(difference(parcel, resident), standard)));
  return [...[...enough].reverse(), ...helpful.filter((resident) => !enough.has(resident))];
}

function sendAway(search: Search, parcel: Parcel, others: readonly Machine[], motive: Motive): boolean {
  const standard = STANDARD[motive];
  const target =
    cheapestTarget(search, parcel, others, standard) ??
    (motive === "relief" ? cheapestTarget(search, parcel, sleepersFor(search, parcel, standard), standard) : undefined);
  if (target === undefined || !search.affordsMoving(parcel)) return false;
  search.layout.move(parcel, target);
  return true;
}
