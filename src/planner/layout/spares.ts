import { FAULT } from "./cost.js";
import type { Kind } from "./kind.js";
import { excess, type Terms } from "./machine.js";
import type { Size } from "./size.js";

/** The `spareHosts` limit: after losing the largest powered hosts, the rest still hold all demand and memory. */
export class Spares {
  private readonly byCapacity: readonly Kind[];
  private readonly byMemory: readonly Kind[];

  constructor(
    readonly count: number,
    kinds: readonly Kind[],
    private readonly total: Size,
    private readonly terms: Terms,
  ) {
    this.byCapacity = kinds.toSorted((a, b) => b.capacity - a.capacity);
    this.byMemory = kinds.toSorted((a, b) => b.memoryMiB - a.memoryMiB || 0);
  }

  /** What is lacking when `powered` hosts of each kind are on, outside maintenance. */
  shortfall(powered: (kind: Kind) => number): { demand: number; memoryMiB: number } {
    return {
      demand: this.total.demand - this.surviving(this.byCapacity, powered, (kind) => kind.capacity),
      memoryMiB: this.total.memoryMiB - this.surviving(this.byMemory, powered, (kind) => kind.memoryMiB),
    };
  }

  fault(powered: (kind: Kind) => number): number {
    if (this.count === 0) return 0;
    const { demand, memoryMiB } = this.shortfall(powered);
    return FAULT.spare * (excess(demand, this.terms.capacityUnit) + excess(memoryMiB, this.terms.memoryUnitMiB));
  }

  private surviving(
    largestFirst: readonly Kind[],
    powered: (kind: Kind) => number,
    amount: (kind: Kind) => number,
  ): number {
    let toLose = this.count;
    let total = 0;
    for (const kind of largestFirst) {
      const left = powered(kind) - toLose;
      if (left > 0) total += left * amount(kind);
      toLose = Math.max(0, -left);
    }
    return total;
  }
}
