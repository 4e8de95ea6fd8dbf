import { hasLessFault } from "../layout/cost.js";
import { consolidate } from "./consolidate.js";
import { rearrange, withoutRepeats } from "./exact.js";
import { fluidGuide, type Guide, LEAST_PROMISE } from "./guide.js";
import { type Packing, repack } from "./repack.js";
import { repair } from "./repair.js";
import type { Search } from "./search.js";
import { settleEmptyHosts } from "./standby.js";

/** Clusters with up to this many movable VMs are searched exhaustively, as far as the work allows. */
export const MAX_EXACT_GUESTS = 16;
const EXACT_WORK = 3_000_000;
/** With more VMs than this, packing tightly and polishing alone gain too little, and are not compared. */
const MAX_COMPARED_GUESTS = 5000;
/** The shares of room that guides leave for waste. */
const SLACKS = [0.002, 0.02, 0.06];

/**
 * Improves the layout once, and says whether it is now proved the best. The result depends on the placement and the
 * powered hosts alone.
 */
export function runRound(search: Search, masterGuide: Guide | undefined): boolean {
  const { layout } = search;
  const start = layout.mark();
  const mendAndSave = (): void => {
    repair(search);
    settleEmptyHosts(layout);
    saveEnergy(search, masterGuide);
  };
  // Emptying hosts for maintenance fills the best hosts with whatever comes first, unless it is part of a repacking.
  const isDraining = layout.machines.some(
    ({ host, guests }) => host.maintenance === true && guests.some((guest) => guest.movable),
  );
  const guide = isDraining ? fluidGuide(layout, Math.min(...SLACKS)) : undefined;
  const repackFirst = (first: Guide) => (): void => {
    repack(search, first, "balanced");
    mendAndSave();
  };
  if (guide) layout.keepBest([mendAndSave, repackFirst(guide)]);
  else layout.attempt(mendAndSave);

  const movable = layout.guests.filter((guest) => guest.movable);
  if (movable.length > MAX_EXACT_GUESTS) return false;
  const { cost } = layout;
  const edits = layout.undo(start);
  const machines = withoutRepeats(layout.machines, movable, movable.length + layout.spares.count + 1);
  const { improved, complete } = rearrange(search, { machines, guests: movable }, cost, EXACT_WORK);
  if (!improved) layout.redo(edits);
  return complete;
}

function saveEnergy(search: Search, masterGuide: Guide | undefined): void {
  const { layout } = search;
  const isLarge = layout.guests.length > MAX_COMPARED_GUESTS;
  const start = layout.mark();
  let leastWatts = layout.watts();
  const polish = (): void => {
    consolidate(search);
    if (!hasLessFault(start.cost, layout.cost)) leastWatts = Math.min(leastWatts, layout.watts());
  };
  const follow = (guide: Guide, packing: Packing) => (): void => {
    repack(search, guide, packing);
    polish();
  };
  const promises = (guide: Guide): boolean => guide.watts < leastWatts * (1 - LEAST_PROMISE) && !search.isLate;
  function* changes(): Generator<() => void> {
    if (!isLarge) yield polish;
    for (const slack of SLACKS) {
      const guide = fluidGuide(layout, slack);
      if (guide === undefined || !promises(guide)) break;
      yield follow(guide, "balanced");
      if (promises(guide) && !isLarge) yield follow(guide, "tight");
    }
    for (const packing of ["tight", "balanced"] as const) {
      if (masterGuide && promises(masterGuide)) yield follow(masterGuide, packing);
    }
  }
  if (!layout.keepBest(changes()) && isLarge) layout.attempt(polish);
}
