import { JOULES_TOLERANCE } from "../layout/cost.js";
import { type Parcel, priceOfMoving } from "../layout/guest.js";
import type { Kind } from "../layout/kind.js";
import type { Layout } from "../layout/layout.js";
import type { Machine, Standard } from "../layout/machine.js";
import type { Size } from "../layout/size.js";
import type { Search } from "./search.js";

/** Comparing more hosts than this for one VM buys next to nothing, and would make large clusters quadratic. */
const MAX_COMPARED = 96;
/** A prime above any number of hosts. Stepping by it visits each once, and makes the first few a fair sample. */
export const STRIDE = 1_000_003;
/** Margins pool under a square root, so their total is least when noisy VMs share hosts. */
const LIKENESS_WEIGHT = 0.1;

export function openMachines(layout: Layout): Machine[] {
  return layout.machines.filter((machine) => machine.on && machine.takesGuests);
}

/** The energy that `target` adds by taking the parcel, with the price of the move. */
export function joulesOfTaking(target: Machine, parcel: Parcel): number {
  return target.joulesOn(target.wattsWith(parcel)) - target.joules + priceOfMoving(parcel, target);
}

/** The candidate that takes the parcel for the least energy; of equals, the one that it leaves fullest. */
export function cheapestTarget(
  search: Search,
  parcel: Parcel,
  candidates: readonly Machine[],
  standard: Standard,
): Machine | undefined {
  const source = parcel.guests[0]?.machine;
  let best: Machine | undefined;
  let leastJoules = Infinity;
  let leastRoom = Infinity;
  let compared = 0;
  let looked = 0;
  while (looked < candidates.length) {
    const machine = candidates[(looked++ * STRIDE) % candidates.length];
    if (machine === undefined || machine === source || !machine.admits(parcel, standard)) continue;
    const joules = joulesOfTaking(machine, parcel);
    const room = roomOn(machine);
    if (joules < leastJoules - JOULES_TOLERANCE || (joules <= leastJoules + JOULES_TOLERANCE && room < leastRoom)) {
      best = machine;
      leastJoules = joules;
      leastRoom = room;
    }
    if (++compared === MAX_COMPARED) break;
  }
  search.spend(looked + 4 * compared);
  return best;
}

/** The candidate that the parcel leaves least full in the cautious outlook, leaning to one whose VMs are as noisy. */
export function roomiestTarget(
  search: Search,
  parcel: Parcel,
  candidates: readonly Machine[],
  standard: Standard,
): Machine | undefined {
  const source = parcel.guests[0]?.machine;
  let best: Machine | undefined;
  let leastShare = Infinity;
  for (const machine of candidates) {
    if (machine === source || !machine.admits(parcel, standard)) continue;
    const { size, kind } = machine;
    const unlikeness = Math.abs(Math.log(noisiness(parcel.size, kind) / noisiness(size, kind)));
    const share = size.cautiousWithMargin(parcel.size, 1) / kind.capacity + LIKENESS_WEIGHT * unlikeness;
    if (share >= leastShare) continue;
    best = machine;
    leastShare = share;
  }
  search.spend(candidates.length);
  return best;
}

/** Variance for each unit of demand. The constants keep idle and quiet VMs from seeming extreme. */
function noisiness({ ownSquared, demand }: Size, { capacity }: Kind): number {
  return ownSquared / (demand + capacity / 5000) + capacity / 200;
}

/** For each kind, the first sleeping host that admits the parcel. Those that are resting come last. */
export function sleepersFor(search: Search, parcel: Parcel, standard: Standard): Machine[] {
  const found = new Map<Kind, Machine>();
  for (const machine of search.layout.machines) {
    if (machine.on || !machine.takesGuests) continue;
    const rival = found.get(machine.kind);
    if (rival && wakeRank(rival) <= wakeRank(machine)) continue;
    if (machine.admits(parcel, standard)) found.set(machine.kind, machine);
  }
  search.spend(search.layout.machines.length);
  return [...found.values()];
}

/** A host that the plan was about to switch off needs no boot. */
function wakeRank(machine: Machine): number {
  if (machine.wasOn) return 0;
  return machine.resting ? 2 : 1;
}

/** How much of a host something takes, by whichever of CPU and memory it needs more. */
export function bulkOf(size: Size, { terms }: Layout): number {
  return Math.max(size.withMargin() / terms.capacityUnit, size.memoryMiB / terms.memoryUnitMiB);
}

export function largestFirst(parcels: readonly Parcel[], layout: Layout): Parcel[] {
  return sortedBy(parcels, (parcel) => -bulkOf(parcel.size, layout));
}

/** Rising by a key that is worked out once for each item. Equals keep their order. */
export function sortedBy<T>(items: readonly T[], keyOf: (item: T) => number): T[] {
  return items
    .map((item) => ({ item, key: keyOf(item) }))
    .sort((a, b) => a.key - b.key || 0)
    .map(({ item }) => item);
}

function roomOn({ kind, size, terms }: Machine): number {
  const used = Math.max(size.demand / terms.maxUtilization, size.withMargin());
  return Math.min((kind.capacity - used) / terms.capacityUnit, (kind.memoryMiB - size.memoryMiB) / terms.memoryUnitMiB);
}
