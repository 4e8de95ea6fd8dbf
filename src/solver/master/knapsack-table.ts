import { sum } from "../../model/collections.js";
import { type Instance, mostThatFit } from "../instance.js";
import type { Pattern } from "../packing/hosts.js";
import { PRICE_TOLERANCE, type Pricer, type Pricing, type PricingTask, patternsPerMode } from "./pricing.js";

/** A table of this many cells takes about 10 ms to fill. */
const MOST_CELLS = 6_000_000;

/** Several VMs of one size, taken or left together. Pieces of 1, 2, 4, … make up any count. */
interface Piece {
  readonly size: number;
  readonly copies: number;
  readonly demand: number;
}

/** The pricer that fills one table for all types and P-states, or undefined where no small table is exact. */
export function tablePricer(instance: Instance): Pricer | undefined {
  if (instance.hasMemory || !instance.hasWholeDemands) return undefined;
  const capacity = instance.modes.reduce((most, mode) => Math.max(most, mode.capacity), 0);
  const pieces = sum(instance.sizes, (size) => Math.ceil(Math.log2(1 + mostThatFit(size, size.count, capacity, 0))));
  if (pieces * (capacity + 1) > MOST_CELLS) return undefined;
  let table: KnapsackTable | undefined;
  return (task) => (table ??= new KnapsackTable(instance, capacity, pieces)).price(task);
}

class KnapsackTable {
  /** For each load, the most that VMs within it are worth. */
  private readonly worth: Float64Array;
  /** For each piece and load, whether the piece is among the best of those up to it. */
  private readonly isTaken: Uint8Array;
  private pieces: Piece[] = [];

  constructor(
    private readonly instance: Instance,
    private readonly capacity: number,
    mostPieces: number,
  ) {
    this.worth = new Float64Array(capacity + 1);
    this.isTaken = new Uint8Array(mostPieces * (capacity + 1));
  }

  price(task: PricingTask): Pricing {
    this.build(task);
    const patterns: Pattern[] = [];
    const leastCosts = this.instance.modes.map(({ capacity, idleWatts, wattsPerLoad }, mode) => {
      const costAt = (load: number): number => idleWatts + wattsPerLoad * load - this.worth[load]!;
      let bestLoad = capacity;
      for (let load = 0; load < capacity && wattsPerLoad > 0; load++) {
        if (costAt(load) < costAt(bestLoad)) bestLoad = load;
      }
      const margin = (task.wantedBelow[mode] ?? -Infinity) - PRICE_TOLERANCE - costAt(bestLoad);
      if (margin > 0) for (const vms of this.goodSubsets(task, bestLoad, margin)) patterns.push({ mode, vms });
      return costAt(bestLoad);
    });
    return { leastCosts, patterns };
  }

  private build({ vmPrices, available }: PricingTask): void {
    const { worth, capacity } = this;
    const { sizes } = this.instance;
    worth.fill(0);
    this.pieces = [];
    for (let size = sizes.length - 1; size >= 0; size--) {
      let left = vmPrices[size]! > 0 ? mostThatFit(sizes[size]!, available[size]!, capacity, 0) : 0;
      for (let step = 1; left > 0; step *= 2) {
        const copies = Math.min(step, left);
        this.addPiece({ size, copies, demand: copies * sizes[size]!.demand }, copies * vmPrices[size]!);
        left -= copies;
      }
    }
  }

  private addPiece(piece: Piece, price: number): void {
    const { worth, isTaken } = this;
    const capacity = this.capacity | 0;
    const demand = piece.demand | 0;
    const row = (this.pieces.push(piece) - 1) * (capacity + 1);
    isTaken.fill(0, row, row + capacity + 1);
    for (let load = capacity; load >= demand; load--) {
      const withPiece = worth[load - demand]! + price;
      if (withPiece > worth[load]!) {
        worth[load] = withPiece;
        isTaken[row + load] = 1;
      }
    }
  }

  /** The best subset within a load, then the best ones around other sizes that fall short by less than `margin`. */
  private goodSubsets({ vmPrices, available, wantedBelow }: PricingTask, load: number, margin: number): number[][] {
    const { worth } = this;
    const { sizes } = this.instance;
    const seeds: { size: number; shortfall: number }[] = [];
    sizes.forEach(({ demand }, size) => {
      if (demand > load || available[size] === 0) return;
      const shortfall = worth[load]! - vmPrices[size]! - worth[load - demand]!;
      if (shortfall < margin) seeds.push({ size, shortfall });
    });
    const subsets = [this.bestSubset(load)];
    const isCovered = new Set(subsets[0]);
    const most = patternsPerMode(wantedBelow);
    for (const { size } of seeds.sort((first, second) => first.shortfall - second.shortfall)) {
      if (subsets.length >= most) break;
      if (isCovered.has(size)) continue;
      const others = this.bestSubset(load - sizes[size]!.demand);
      if (others.filter((other) => other === size).length >= available[size]!) continue;
      subsets.push([size, ...others]);
      for (const other of others) isCovered.add(other);
    }
    return subsets;
  }

  private bestSubset(load: number): number[] {
    const vms: number[] = [];
    for (let index = this.pieces.length - 1; index >= 0; index--) {
      if (!this.isTaken[index * (this.capacity + 1) + load]) continue;
      const { size, copies, demand } = this.pieces[index]!;
      for (let copy = 0; copy < copies; copy++) vms.push(size);
      load -= demand;
    }
    return vms;
  }
}
