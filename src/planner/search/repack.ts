import { sum } from "../../model/collections.js";
import { FIT_TOLERANCE } from "../../model/power.js";
import { isBetter } from "../layout/cost.js";
import { isResting, type Parcel, parcelsOn } from "../layout/guest.js";
import type { Machine } from "../layout/machine.js";
import { cargoOf, pushSomewhere, shedDownTo } from "./consolidate.js";
import type { Guide } from "./guide.js";
import type { Search } from "./search.js";
import { cheapestTarget, sortedBy, STRIDE } from "./targets.js";

/** "balanced" fills CPU and memory in step on all hosts; "tight" fills one host after another. */
export type Packing = "balanced" | "tight";

/** A slot of the guide, given to a host. */
interface Berth {
  capacity: number;
  demand: number;
  readonly machine: Machine;
  readonly memoryMiB: number;
}

/** How many hosts with room are compared for one VM. */
const MAX_COMPARED = 128;

/** Rebuilds the cluster after a guide: keeps the hosts that it asks for with their VMs, and empties the others. */
export function repack(search: Search, guide: Guide, packing: Packing): void {
  const { layout } = search;
  const packer = new Packer(search, berthsFor(guide, layout.total.memoryMiB), packing);
  const kept = new Set(packer.machines);
  const leaving = layout.machines.filter((machine) => machine.on && !kept.has(machine));
  const cargo = leaving.flatMap((machine) => {
    if (machine.host.maintenance === true) return parcelsOn(machine);
    return (machine.mayStop && cargoOf(machine)) || [];
  });
  if (!search.affords(sum(cargo, (parcel) => parcel.guests.length))) return;
  if (layout.terms.frequencyMoves) for (const berth of packer.berths) unload(search, packer, berth);
  for (const parcel of sortedBy(cargo, (each) => -packer.difficulty(each))) {
    const source = parcel.guests[0]?.machine;
    if (source === undefined || kept.has(source) || packer.place(parcel) || packer.force(parcel)) continue;
    if (!source.takesGuests) continue;
    // Its host has to stay on after all, so it may as well be used.
    kept.add(source);
    packer.keep(source);
    if (search.isLate) return;
  }
}

/** Brings a kept host down to the guide's P-state, and on towards the guide's demand for as long as that pays. */
function unload({ layout }: Search, packer: Packer, { machine, capacity, demand }: Berth): void {
  const movable = (): Parcel[] => parcelsOn(machine).filter((parcel) => !isResting(parcel));
  if (!machine.fullSpeed && machine.required() > capacity + FIT_TOLERANCE) {
    shedDownTo(machine, capacity, movable(), (parcel) => packer.place(parcel));
  }
  if (machine.size.demand <= demand) return;
  for (const parcel of sortedBy(movable(), ({ size }) => -size.demand)) {
    const mark = layout.mark();
    if (machine.size.demand <= demand || !packer.place(parcel)) return;
    if (!isBetter(layout.cost, mark.cost)) return void layout.undo(mark);
  }
}

/** Gives each slot a host: those that must stay, then those with most VMs to keep, and the fast slots to the busiest. */
function berthsFor(guide: Guide, memoryMiB: number): Berth[] {
  const usableMiB = (machine: Machine): number => Math.min(machine.kind.memoryMiB, memoryMiB);
  const worthKeeping = (machine: Machine): number =>
    guide.anchors.has(machine) ? Infinity : sum(machine.guests, (guest) => guest.moveJoules) + (machine.on ? 1 : 0);
  const berths = guide.shares.flatMap(({ pool, slots }) => {
    const chosen = sortedBy(pool.machines, (machine) => -worthKeeping(machine)).slice(0, slots.length);
    return sortedBy(chosen, (machine) => -machine.required()).flatMap((machine, index) => {
      const slot = slots[index];
      return slot ? [{ ...slot, machine }] : [];
    });
  });
  const share = memoryMiB / (sum(berths, ({ machine }) => usableMiB(machine)) || 1);
  return berths.map(({ capacity, demand, machine }) => ({
    capacity,
    demand,
    machine,
    memoryMiB: share * usableMiB(machine),
  }));
}

class Packer {
  readonly machines: Machine[];
  /** One over a mean host's capacity and memory. Where one of the two is plentiful, VMs take little of it. */
  private readonly perDemand: number;
  private readonly perMiB: number;
  private cursor = 0;
  private readonly mayPush: () => boolean;

  constructor(
    private readonly search: Search,
    readonly berths: Berth[],
    private readonly packing: Packing,
  ) {
    const { terms, guests } = search.layout;
    this.machines = berths.map((berth) => berth.machine);
    this.perDemand = berths.length / (terms.maxUtilization * sum(berths, (berth) => berth.capacity) || 1);
    this.perMiB = berths.length / (sum(berths, (berth) => berth.machine.kind.memoryMiB) || 1);
    this.mayPush = search.allowance(300_000 + 300 * guests.length);
  }

  /** VMs with few places to go come first, then the large. */
  difficulty({ size, guests }: Parcel): number {
    const bulk = Math.max(size.withMargin() * this.perDemand, size.memoryMiB * this.perMiB);
    return bulk + (guests.some((guest) => guest.allowed !== undefined) ? 0.25 : 0);
  }

  keep(machine: Machine): void {
    const capacity = machine.capacityInUse();
    const memoryMiB = Math.min(machine.kind.memoryMiB, this.search.layout.total.memoryMiB);
    this.berths.push({ machine, capacity, demand: capacity * machine.terms.maxUtilization, memoryMiB });
    this.machines.push(machine);
  }

  /** Moves a parcel to a host that holds it at the guide's P-state. */
  place(parcel: Parcel): boolean {
    const { berths } = this;
    const source = parcel.guests[0]?.machine;
    let best: Machine | undefined;
    let bestScore = -Infinity;
    for (let looked = 0, compared = 0; looked < berths.length && compared < MAX_COMPARED; looked++) {
      const berth = berths[(this.cursor = (this.cursor + STRIDE) % berths.length)];
      if (berth === undefined || berth.machine === source || !fitsBerth(parcel, berth)) continue;
      compared++;
      const score = this.score(parcel, berth);
      if (score > bestScore) [best, bestScore] = [berth.machine, score];
    }
    return this.send(parcel, best);
  }

  /** Moves a parcel to any of the hosts, at a faster P-state or after moving others aside. */
  force(parcel: Parcel): boolean {
    const moved =
      this.send(parcel, cheapestTarget(this.search, parcel, this.machines, "cautious")) ||
      (this.mayPush() && pushSomewhere(this.search, parcel, this.machines));
    // A host that has had to go faster offers the rest of that P-state to the VMs that follow.
    const berth = this.berths.find(({ machine }) => machine === parcel.guests[0]?.machine);
    if (berth && berth.machine.required() > berth.capacity) {
      berth.capacity = berth.machine.capacityInUse();
      berth.demand = Math.max(berth.demand, berth.machine.size.demand);
    }
    return moved;
  }

  private send(parcel: Parcel, target: Machine | undefined): boolean {
    if (target === undefined || !this.search.affordsMoving(parcel)) return false;
    this.search.layout.move(parcel, target);
    return true;
  }

  private score({ size }: Parcel, { machine, capacity, demand, memoryMiB }: Berth): number {
    const tight = this.packing === "tight";
    const demandRoom = tight ? capacity * machine.terms.maxUtilization : demand;
    const byDemand = size.demand * (demandRoom - machine.size.demand) * this.perDemand ** 2;
    const byMemory = size.memoryMiB * (memoryMiB - machine.size.memoryMiB) * this.perMiB ** 2;
    return tight ? -(byDemand + byMemory) : byDemand + byMemory;
  }
}

function fitsBerth(parcel: Parcel, { machine, capacity }: Berth): boolean {
  return (
    machine.holds(parcel.size, "ordinary", capacity) &&
    parcel.perCore * machine.kind.cores <= capacity + FIT_TOLERANCE &&
    machine.admits(parcel, "cautious")
  );
}
