import type { Parcel } from "../layout/guest.js";
import type { Layout } from "../layout/layout.js";

/** One round of the search: its layout, and what it may spend. */
export class Search {
  /** Whether some move was not made for want of migrations. */
  cutShort = false;
  private work = 0;

  constructor(
    readonly layout: Layout,
    private readonly maxMoves: number,
    /** By `performance.now()`. It is a last resort: counted work ends a search long before. */
    private readonly deadline: number,
  ) {}

  get movesLeft(): number {
    return this.maxMoves - this.layout.moveCount;
  }

  get isLate(): boolean {
    return performance.now() > this.deadline;
  }

  affords(moves: number): boolean {
    if (moves > this.movesLeft) this.cutShort = true;
    return moves <= this.movesLeft;
  }

  affordsMoving(parcel: Parcel): boolean {
    return this.affords(parcel.guests.length);
  }

  /** One unit is about one look at whether a VM fits a host. */
  spend(work: number): void {
    this.work += work;
  }

  /** Returns a test of whether a stage that begins now may go on, given this much work. */
  allowance(work: number): () => boolean {
    const limit = this.work + work;
    return () => this.work < limit && !this.isLate;
  }
}
