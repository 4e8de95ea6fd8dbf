/** One choice of hosts: what it draws, and by what share it exceeds each need (negative where it falls short). */
export interface Choice {
  readonly watts: number;
  readonly surplus: readonly number[];
  readonly counts: readonly number[];
}

const PIVOT_TOLERANCE = 1e-11;

/**
 * The cheapest weighted mean of choices that meets every need: a revised simplex with one row for each need and one
 * that makes the weights add up to 1. With so few rows, a pivot costs less than a call into HiGHS, and the quick path
 * need not load it.
 */
export class Mixture {
  /** What each need is worth, and last the watts of the present mixture. */
  readonly prices: number[];
  private readonly inverse: number[][];
  /** Undefined where a row's basic variable is a need's slack. */
  private readonly basis: (Choice | undefined)[];

  /** Starts from an imaginary choice that meets every need at `penaltyWatts`. */
  constructor(
    private readonly needCount: number,
    penaltyWatts: number,
  ) {
    this.prices = new Array<number>(needCount + 1).fill(0);
    this.basis = this.prices.map(() => undefined);
    this.inverse = this.prices.map((_, row) => this.prices.map((_, column) => (row === column ? -1 : 0)));
    this.inverse[needCount]![needCount] = 1;
    const surplus = Array.from({ length: needCount }, (_, need) => 1 + need / 7);
    this.pivot(needCount, this.direction([...surplus, 1]), { watts: penaltyWatts, surplus, counts: [] });
  }

  get watts(): number {
    return this.prices[this.needCount]!;
  }

  /** Brings in a choice that is cheaper at the present prices. False if rounding errors prevent it. */
  add(choice: Choice): boolean {
    if (!this.enter([...choice.surplus, 1], choice)) return false;
    for (let round = 0; round < 4 * this.needCount; round++) {
      const need = this.prices.findIndex((price, row) => row < this.needCount && price < -1e-9);
      if (need < 0) break;
      const slack = this.prices.map((_, row) => (row === need ? -1 : 0));
      if (!this.enter(slack, undefined)) return false;
    }
    return true;
  }

  /** The weighted mean of the real choices' counts. */
  counts(modeCount: number): number[] {
    const counts = new Array<number>(modeCount).fill(0);
    let total = 0;
    this.basis.forEach((choice, row) => {
      if (!choice?.counts.length) return;
      const weight = this.weight(row);
      total += weight;
      for (let mode = 0; mode < modeCount; mode++) counts[mode]! += weight * choice.counts[mode]!;
    });
    return total > 0 ? counts.map((count) => count / total) : counts;
  }

  private weight(row: number): number {
    return Math.max(0, this.inverse[row]![this.needCount]!);
  }

  private direction(column: readonly number[]): number[] {
    return this.inverse.map((row) => {
      let total = 0;
      for (let index = 0; index < column.length; index++) total += row[index]! * column[index]!;
      return total;
    });
  }

  private enter(column: readonly number[], choice: Choice | undefined): boolean {
    const direction = this.direction(column);
    let leaving = -1;
    let leastRatio = Infinity;
    for (let row = 0; row < direction.length; row++) {
      const ratio = direction[row]! > PIVOT_TOLERANCE ? this.weight(row) / direction[row]! : Infinity;
      if (ratio < leastRatio) {
        leaving = row;
        leastRatio = ratio;
      }
    }
    if (leaving >= 0) this.pivot(leaving, direction, choice);
    return leaving >= 0;
  }

  private pivot(leaving: number, direction: readonly number[], choice: Choice | undefined): void {
    const { inverse, prices } = this;
    const pivotRow = inverse[leaving]!;
    for (let column = 0; column < pivotRow.length; column++) pivotRow[column]! /= direction[leaving]!;
    this.basis[leaving] = choice;
    prices.fill(0);
    for (let row = 0; row < inverse.length; row++) {
      const values = inverse[row]!;
      const factor = row === leaving ? 0 : direction[row]!;
      const watts = this.basis[row]?.watts ?? 0;
      for (let column = 0; column < values.length; column++) {
        values[column]! -= factor * pivotRow[column]!;
        prices[column]! += watts * values[column]!;
      }
    }
  }
}
