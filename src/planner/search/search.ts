import type { Parcel } from "../layout/guest.js";
import type { Layout, Move } from "../layout/layout.js";

/** One round of the search: its layout, and what it may spend. */
export class Search {
  /** Whether some move was not made for want of migrations. */
  cutShort = false;
  /** Whether anything has been committed, and the moves that have. */
  hasImproved = false;
  readonly committed: Move[] = [];
  private work = 0;

  constructor(
    readonly layout: Layout,
    private readonly maxMoves: number,
    /** By `performance.now()`. It is a last resort: counted work ends a search long before. */
    private readonly deadline: number,
  ) {}

  get movesLeft(): number {
    return this.maxMoves - this.committed.length - this.layout.moveCount;
  }

  get isLate(): boolean {
    return performance.now() > this.deadline;
  }

  /** Makes the layout's changes final, so that further ones are priced from there. */
  commit(): void {
    if (!this.layout.hasChanged) return;
    this.hasImproved = true;
    for (const move of this.layout.moves()) this.committed.push(move);
    this.layout.beginRound();
    this.spend(4 * this.layout.guests.length);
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
