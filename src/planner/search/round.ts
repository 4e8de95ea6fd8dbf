import { hasLessFault, isBetter } from "../layout/cost.js";
import { consolidate } from "./consolidate.js";
import { rearrange, withoutRepeats } from "./exact.js";
import { fluidGuide, type Guide } from "./guide.js";
import { type Packing, repack } from "./repack.js";
import { repair } from "./repair.js";
import type { Search } from "./search.js";
import { settleEmptyHosts } from "./standby.js";

/** Clusters with up to this many movable VMs are searched exhaustively, as far as the work allows. */
export const MAX_EXACT_GUESTS = 16;
const EXACT_WORK = 3_000_000;
/** Above this many VMs, the first repacking that helps is taken without comparing others. */
const MAX_COMPARED_GUESTS = 5000;
/** The shares of room that guides leave for waste. */
const SLACKS = [0.002, 0.02, 0.06];
/** A repacking is not tried if its guide saves less than this share of the watts. */
const LEAST_PROMISE = 0.003;

/** Improves the layout once by every means. It depends on the placement and the powered hosts alone. */
export function runRound(search: Search, masterGuide: Guide | undefined): void {
  const { layout } = search;
  const start = layout.mark();
  repair(search);
  settleEmptyHosts(layout);
  saveEnergy(search, masterGuide);
  if (!isBetter(layout.cost, start.cost)) layout.undo(start);

  const movable = layout.guests.filter((guest) => guest.movable);
  if (movable.length > MAX_EXACT_GUESTS) return;
  const { cost } = layout;
  const edits = layout.undo(start);
  const machines = withoutRepeats(layout.machines, movable, movable.length + layout.spares.count + 1);
  if (!rearrange(search, machines, cost, EXACT_WORK)) layout.redo(edits);
}

function saveEnergy(search: Search, masterGuide: Guide | undefined): void {
  const { layout } = search;
  const isLarge = layout.guests.length > MAX_COMPARED_GUESTS;
  const start = layout.mark();
  let leastWatts = layout.watts();
  const startWatts = leastWatts;
  const polish = (): void => {
    consolidate(search);
    if (!hasLessFault(start.cost, layout.cost)) leastWatts = Math.min(leastWatts, layout.watts());
  };
  const follow = (guide: Guide, packing: Packing) => (): void => {
    repack(search, guide, packing);
    polish();
  };
  const promises = (guide: Guide): boolean => guide.watts < leastWatts * (1 - LEAST_PROMISE) && !search.isLate;
  const isDone = (): boolean => isLarge && leastWatts < startWatts;
  function* changes(): Generator<() => void> {
    if (!isLarge) yield polish;
    for (const slack of SLACKS) {
      const guide = fluidGuide(layout, slack);
      if (guide === undefined || !promises(guide) || isDone()) break;
      yield follow(guide, "balanced");
      if (promises(guide) && !isDone()) yield follow(guide, "tight");
    }
    for (const packing of ["tight", "balanced"] as const) {
      if (masterGuide && promises(masterGuide) && !isDone()) yield follow(masterGuide, packing);
    }
  }
  if (!layout.keepBest(changes()) && isLarge) layout.attempt(polish);
}
