import type { Layout, Move } from "../layout/layout.js";
import type { Machine } from "../layout/machine.js";
import { cheapest, findRoute, type Journey, priced } from "../order/route.js";
import type { Guide } from "./guide.js";
import { refine } from "./refine.js";
import { runRound } from "./round.js";
import { Search } from "./search.js";

/** Each round lowers the cost, so they end by themselves; this only bounds the work of a very long descent. */
const MAX_ROUNDS = 200;

export interface Settlement {
  /** A safe way from the snapshot to the layout's placement. */
  readonly moves: readonly Move[];
  readonly cutShort: boolean;
}

export interface Limits {
  readonly maxMoves: number;
  readonly deadline: number;
}

/**
 * Runs rounds until one changes nothing. That last round is the first one of a plan made on the outcome, which is
 * therefore empty.
 */
export function settle(layout: Layout, limits: Limits, masterGuide?: Guide): Settlement {
  let moves: readonly Move[] = [];
  let cutShort = false;
  for (let round = 0; round < MAX_ROUNDS; round++) {
    if (round > 0) layout.beginRound();
    const search = new Search(layout, limits.maxMoves - moves.length, limits.deadline);
    const isBest = runRound(search, masterGuide);
    search.commit();
    if (!search.hasImproved && !isBest) refine(search);
    cutShort = search.cutShort;
    if (!search.hasImproved) break;
    moves = shortened(layout, [...moves, ...search.committed]);
    if (search.isLate) break;
  }
  return { moves, cutShort };
}

/** The search may have moved a VM several times. This goes straight where that is safe. */
function shortened(layout: Layout, moves: readonly Move[]): readonly Move[] {
  if (new Set(moves.map((move) => move.guest)).size === moves.length) return moves;
  const isAwake = (machine: Machine): boolean => machine.on || machine.host.power === "on";
  const journey: Journey = {
    start: new Map(layout.guests.map((guest) => [guest, guest.origin])),
    goal: new Map(moves.map(({ guest }) => [guest, guest.machine])),
    awake: layout.machines.filter((machine) => machine.takesGuests && isAwake(machine)),
    asleep: layout.machines.filter((machine) => machine.takesGuests && !isAwake(machine) && machine.mayStop),
  };
  const direct = findRoute(journey);
  const isShorter = direct !== undefined && direct.moves.length <= moves.length;
  return cheapest([isShorter ? direct : undefined, priced(journey, moves)])?.moves ?? moves;
}
