import { type Instance, modeWatts } from "../instance.js";
import { type Pattern, loadOf } from "../packing/hosts.js";
import type { Column } from "./highs.js";

// The master's rows: one for each size (17), then one for each mode, then one for each type (14).

export function patternWatts(instance: Instance, { mode, vms }: Pattern): number {
  return modeWatts(instance.modes[mode]!, loadOf(instance, vms));
}

export function patternColumn(instance: Instance, pattern: Pattern): Column {
  const { sizes, modes } = instance;
  const copies = new Map<number, number>();
  for (const size of pattern.vms) copies.set(size, (copies.get(size) ?? 0) + 1);
  return {
    cost: patternWatts(instance, pattern),
    rows: [...copies.keys(), sizes.length + pattern.mode, sizes.length + modes.length + modes[pattern.mode]!.type],
    values: [...copies.values(), 1, 1],
  };
}

/** For each size, the next one that fits wherever it does; -1 if there is none. */
function nextSmaller({ sizes }: Instance): number[] {
  return sizes.map(({ memory }, size) => {
    for (let other = size + 1; other < sizes.length; other++) if (sizes[other]!.memory <= memory) return other;
    return -1;
  });
}

/** The paper's t (19): room made for one size is given to the next smaller one, for nothing. */
export function exchangeColumns(instance: Instance): Column[] {
  return nextSmaller(instance).flatMap((smaller, size) =>
    smaller < 0 ? [] : [{ cost: 0, rows: [size, smaller], values: [-1, 1] }],
  );
}

/** Turns patterns into hosts. A pattern may have room for more VMs of a size than are left; smaller ones get it. */
export class Assigner {
  /** How many VMs of each size have no host yet. */
  private readonly left: number[];
  readonly hosts: Pattern[] = [];
  private readonly smaller: number[];

  constructor(instance: Instance) {
    this.left = instance.sizes.map((size) => size.count);
    this.smaller = nextSmaller(instance);
  }

  get isComplete(): boolean {
    return this.left.every((count) => count === 0);
  }

  open({ mode, vms: slots }: Pattern, copies: number): void {
    for (let copy = 0; copy < copies; copy++) {
      const vms: number[] = [];
      for (let size of slots) {
        while (size >= 0 && this.left[size] === 0) size = this.smaller[size]!;
        if (size < 0) continue;
        this.left[size]!--;
        vms.push(size);
      }
      // Equal hosts share one object, also in messages between threads.
      const last = copy > 0 ? this.hosts.at(-1)! : undefined;
      const isSame = last?.vms.length === vms.length && last.vms.every((size, index) => size === vms[index]);
      this.hosts.push(isSame ? last : { mode, vms });
    }
  }
}
