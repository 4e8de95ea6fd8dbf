import { groupBy, sum } from "../../model/collections.js";
import { type Cost, hasLessFault } from "../layout/cost.js";
import type { Guest } from "../layout/guest.js";
import type { Machine } from "../layout/machine.js";
import { findRoute, type Route } from "../order/route.js";
import { type Candidate, enumerate, likenessOf, type Scope } from "./enumerate.js";
import type { Search } from "./search.js";

/** Finds the best placement on some hosts that can be reached safely, and goes there if it beats `toBeat`. */
export function rearrange(
  search: Search,
  scope: Scope,
  toBeat: Cost,
  work: number,
): { improved: boolean; complete: boolean } {
  const { layout } = search;
  const { machines } = scope;
  const start = new Map(machines.flatMap((machine) => machine.guests.map((guest) => [guest, machine] as const)));
  const routes = new Map<Candidate, Route>();
  const detourJoules = (candidate: Candidate): number => {
    const mayPay = layout.terms.frequencyMoves || changesFleet(machines, candidate);
    if (!mayPay && !hasLessFault(layout.cost, toBeat)) return Infinity;
    const isAwake = (machine: Machine): boolean => machine.wasOn || candidate.on.has(machine);
    const asleep = machines.filter((machine) => !isAwake(machine) && machine.mayStop);
    const journey = { start, goal: candidate.places, awake: machines.filter(isAwake), asleep };
    const route = findRoute(journey, (spent) => search.spend(spent));
    if (route === undefined || !search.affords(route.moves.length)) return Infinity;
    routes.set(candidate, route);
    return route.joules - sum(candidate.places, ([guest, machine]) => (machine === guest.home ? 0 : guest.moveJoules));
  };
  const { best, complete } = enumerate(search, { ...scope, toBeat, mayGoOn: search.allowance(work), detourJoules });
  if (best === undefined) return { improved: false, complete };
  for (const { guest, to } of routes.get(best)?.moves ?? []) layout.move(guest, to);
  for (const machine of machines) layout.power(machine, best.on.has(machine));
  return { improved: true, complete };
}

/** Whether another number of hosts of some type ends up on. Trading a host for its like only serves frequencies. */
function changesFleet(machines: readonly Machine[], { on }: Candidate): boolean {
  return [...groupBy(machines, (machine) => machine.kind).values()].some(
    (alike) => sum(alike, (machine) => Number(on.has(machine)) - Number(machine.wasOn)) !== 0,
  );
}

/** The given hosts, with at most `most` of each set of empty ones that `guests` cannot tell apart. */
export function withoutRepeats(machines: readonly Machine[], guests: readonly Guest[], most: number): Machine[] {
  const asleep = machines.filter((machine) => !machine.on && machine.usable);
  const alike = groupBy(asleep, (machine) => likenessOf(machine, guests));
  return [...machines.filter((machine) => machine.on), ...[...alike.values()].flatMap((set) => set.slice(0, most))];
}
