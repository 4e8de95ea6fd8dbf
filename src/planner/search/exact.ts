import { groupBy, sum } from "../../model/collections.js";
import type { Cost } from "../layout/cost.js";
import type { Guest } from "../layout/guest.js";
import type { Machine } from "../layout/machine.js";
import { findRoute, type Route } from "../order/route.js";
import { type Candidate, enumerate, likenessOf } from "./enumerate.js";
import type { Search } from "./search.js";

/** Finds the best placement on some hosts that can be reached safely, and goes there if it beats `toBeat`. */
export function rearrange(search: Search, machines: readonly Machine[], toBeat: Cost, work: number): boolean {
  const { layout } = search;
  const start = new Map(machines.flatMap((machine) => machine.guests.map((guest) => [guest, machine] as const)));
  const routes = new Map<Candidate, Route>();
  const detourJoules = (candidate: Candidate): number => {
    const isAwake = (machine: Machine): boolean => machine.wasOn || candidate.on.has(machine);
    const asleep = machines.filter((machine) => !isAwake(machine) && machine.mayStop);
    const journey = { start, goal: candidate.places, awake: machines.filter(isAwake), asleep };
    const route = findRoute(journey, (spent) => search.spend(spent));
    if (route === undefined || !search.affords(route.moves.length)) return Infinity;
    routes.set(candidate, route);
    return route.joules - sum(candidate.places, ([guest, machine]) => (machine === guest.home ? 0 : guest.moveJoules));
  };
  const { best } = enumerate(search, { machines, toBeat, mayGoOn: search.allowance(work), detourJoules });
  if (best === undefined) return false;
  for (const { guest, to } of routes.get(best)?.moves ?? []) layout.move(guest, to);
  for (const machine of machines) layout.power(machine, best.on.has(machine));
  return true;
}

/** The given hosts, with at most `most` of each set of empty ones that `guests` cannot tell apart. */
export function withoutRepeats(machines: readonly Machine[], guests: readonly Guest[], most: number): Machine[] {
  const asleep = machines.filter((machine) => !machine.on && machine.usable);
  const alike = groupBy(asleep, (machine) => likenessOf(machine, guests));
  return [...machines.filter((machine) => machine.on), ...[...alike.values()].flatMap((set) => set.slice(0, most))];
}
