import type { Size } from "../instance.js";
import type { Random } from "../random.js";

/** The VMs still to be placed, in a tree over the sizes that answers each question in logarithmic time. */
export class Stock {
  demand = 0;
  private readonly leaves: number;
  /** For each node of the tree, how many VMs are under it and the least memory among them. */
  private readonly counts: Int32Array;
  private readonly leastMemory: Float64Array;
  private readonly demands: Float64Array;

  constructor(
    private readonly sizes: readonly Size[],
    counts: readonly number[],
  ) {
    this.leaves = 2 ** Math.ceil(Math.log2(sizes.length + 1));
    this.counts = new Int32Array(2 * this.leaves);
    this.leastMemory = new Float64Array(2 * this.leaves).fill(Infinity);
    this.demands = new Float64Array(sizes.map((size) => size.demand));
    counts.forEach((count, size) => this.add(size, count));
  }

  get vmCount(): number {
    return this.counts[1]!;
  }

  countOf(size: number): number {
    return this.counts[this.leaves + size]!;
  }

  /** A negative count takes VMs out. */
  add(size: number, count: number): void {
    const { counts, leastMemory } = this;
    const leaf = this.leaves + size;
    const wasEmpty = counts[leaf] === 0;
    this.demand += count * this.demands[size]!;
    for (let node = leaf; node > 0; node >>= 1) counts[node]! += count;
    if (wasEmpty === (counts[leaf] === 0)) return;
    leastMemory[leaf] = wasEmpty ? this.sizes[size]!.memory : Infinity;
    for (let node = leaf >> 1; node > 0; node >>= 1) {
      const least = Math.min(leastMemory[2 * node]!, leastMemory[2 * node + 1]!);
      if (leastMemory[node] === least) break;
      leastMemory[node] = least;
    }
  }

  /** The size of most demand that fits; -1 if none does. `memory` must be finite. */
  largestWithin(capacity: number, memory: number): number {
    const { leastMemory, leaves } = this;
    let node = leaves + this.firstWithin(capacity);
    while (leastMemory[node]! > memory) {
      while (node & 1) node >>= 1;
      if (node === 0) return -1;
      node++;
    }
    while (node < leaves) node = leastMemory[2 * node]! <= memory ? 2 * node : 2 * node + 1;
    return node - leaves;
  }

  /** The size of a random VM of at most this demand, so plentiful sizes come most often; -1 if there is none. */
  draw(capacity: number, random: Random): number {
    const { counts, leaves } = this;
    let tooLarge = 0;
    for (let node = leaves + this.firstWithin(capacity); node > 1; node >>= 1) {
      if (node & 1) tooLarge += counts[node - 1]!;
    }
    if (tooLarge === this.vmCount) return -1;
    let rank = tooLarge + random.below(this.vmCount - tooLarge);
    let node = 1;
    while (node < leaves) {
      node *= 2;
      if (rank >= counts[node]!) rank -= counts[node++]!;
    }
    return node - leaves;
  }

  remaining(): number[] {
    return this.sizes.map((_, size) => this.countOf(size));
  }

  private firstWithin(capacity: number): number {
    let low = 0;
    let high = this.demands.length;
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.demands[middle]! > capacity) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
