import { mustGet } from "../../model/collections.js";
import { FIT_TOLERANCE } from "../../model/power.js";
import type { Guest } from "../layout/guest.js";
import type { Move } from "../layout/layout.js";
import type { Machine } from "../layout/machine.js";

/** Where some VMs are. It must have every VM of each host that they may pass through. */
export type Placement = ReadonlyMap<Guest, Machine>;

/** VMs under way from one placement to another, one move at a time, held to the hard limits alone. */
export class Traffic {
  readonly moves: Move[] = [];
  private readonly places: Map<Guest, Machine>;
  private readonly loads = new Map<Machine, { demand: number; memoryMiB: number }>();

  constructor(start: Placement) {
    this.places = new Map(start);
    for (const [guest, machine] of start) this.weigh(guest, machine, 1);
  }

  placeOf(guest: Guest): Machine {
    return mustGet(this.places, guest);
  }

  /** Whether `guest` may move to `machine` now, or once `leaving` has left it. */
  admits(guest: Guest, machine: Machine, leaving?: Guest): boolean {
    const { demand, memoryMiB } = this.loadOn(machine);
    const { size } = guest;
    if (demand + size.demand - (leaving?.size.demand ?? 0) > machine.kind.capacity + FIT_TOLERANCE) return false;
    if (memoryMiB + size.memoryMiB - (leaving?.size.memoryMiB ?? 0) > machine.kind.memoryMiB + FIT_TOLERANCE) {
      return false;
    }
    const isRival = (other: Guest): boolean =>
      other !== leaving && (this.places.get(other) ?? other.machine) === machine;
    return guest.mayEnter(machine, this.placeOf(guest)) && !guest.apart.some((rule) => rule.members.some(isRival));
  }

  move(guest: Guest, to: Machine): void {
    const from = this.placeOf(guest);
    this.shift(guest, from, to);
    this.moves.push({ guest, from, to });
  }

  takeBack(): void {
    const last = this.moves.pop();
    if (last) this.shift(last.guest, last.to, last.from);
  }

  private shift(guest: Guest, from: Machine, to: Machine): void {
    this.weigh(guest, from, -1);
    this.weigh(guest, to, 1);
    this.places.set(guest, to);
  }

  private weigh({ size }: Guest, machine: Machine, times: number): void {
    const load = this.loadOn(machine);
    load.demand += times * size.demand;
    load.memoryMiB += times * size.memoryMiB;
  }

  private loadOn(machine: Machine): { demand: number; memoryMiB: number } {
    let load = this.loads.get(machine);
    if (load === undefined) this.loads.set(machine, (load = { demand: 0, memoryMiB: 0 }));
    return load;
  }
}
