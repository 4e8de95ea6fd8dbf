import type { Snapshot } from "../../model/snapshot.js";
import { layoutOf } from "../layout/build.js";
import { FAULT_TOLERANCE, hasLessFault } from "../layout/cost.js";
import type { Layout, Move } from "../layout/layout.js";
import type { Guide } from "./guide.js";
import { type Settlement, settle } from "./settle.js";
import { settleEmptyHosts } from "./standby.js";

/** Where a plan ends, and a safe way there. */
export interface Target extends Settlement {
  readonly layout: Layout;
}

/** Makes the master's guide for the hosts of one layout. */
export type GuideMaker = (layout: Layout) => Guide | undefined;

/**
 * The best placement within `maxMigrations`. If no job can be finished within it, the plan begins one that later
 * plans will carry on.
 */
export function findTarget(snapshot: Snapshot, deadline: number, guideFor: GuideMaker): Target {
  const maxMoves = snapshot.policy.maxMigrations ?? Infinity;
  const search = (from: Snapshot, most: number): Target & { readonly finishesJob: boolean } => {
    const layout = layoutOf(from);
    const before = layout.cost;
    const settlement = settle(layout, { maxMoves: most, deadline }, guideFor(layout));
    const emptiesHost = settlement.moves.some(({ from: source }) => !source.on);
    const mends = settlement.moves.length > 0 && hasLessFault(layout.cost, before);
    return { ...settlement, layout, finishesJob: emptiesHost || mends };
  };
  const limited = search(snapshot, maxMoves);
  if (!limited.cutShort || limited.finishesJob || maxMoves === 0) return limited;
  const whole = search(snapshot, Infinity);
  if (whole.moves.length <= maxMoves) return whole;
  if (!whole.finishesJob && limited.moves.length > 0) return limited;
  const begun = begin(snapshot, whole.moves.slice(0, maxMoves));
  if (begun.moves.length === 0) return limited;
  const next = search(asSnapshot(snapshot, begun.layout), maxMoves);
  const isUndone = next.finishesJob && distance(next.layout, whole.layout) > distance(begun.layout, whole.layout);
  return isUndone ? limited : begun;
}

/** As many of the first moves as leave the cluster no more at fault than it was. */
function begin(snapshot: Snapshot, firstMoves: readonly Move[]): Target {
  const layout = layoutOf(snapshot);
  let mark = layout.mark();
  const { fault } = mark.cost;
  for (const move of firstMoves) {
    const [guest, to] = [layout.guests[move.guest.index], layout.machines[move.to.index]];
    if (guest && to) layout.move(guest, to);
    if (layout.cost.fault <= fault + FAULT_TOLERANCE) mark = layout.mark();
  }
  layout.undo(mark);
  settleEmptyHosts(layout);
  return { layout, moves: layout.moves(), cutShort: true };
}

/** How many VMs two layouts of one cluster have on different hosts. */
function distance(layout: Layout, other: Layout): number {
  return layout.guests.filter(({ index, machine }) => other.guests[index]?.machine.index !== machine.index).length;
}

function asSnapshot(snapshot: Snapshot, layout: Layout): Snapshot {
  return {
    ...snapshot,
    hosts: layout.machines.map(({ host, usable, on }) => (usable ? { ...host, power: on ? "on" : "off" } : host)),
    vms: layout.guests.map(({ vm, machine }) => ({ ...vm, host: machine.name })),
  };
}
