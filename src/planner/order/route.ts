import { groupBy, mustGet, sum } from "../../model/collections.js";
import type { Guest } from "../layout/guest.js";
import type { Move } from "../layout/layout.js";
import type { Machine } from "../layout/machine.js";
import { type Placement, Traffic } from "./traffic.js";

/** From one placement to another. */
export interface Journey {
  readonly start: Placement;
  /** Has the VMs that move, and may have others. */
  readonly goal: Placement;
  /** Hosts where a VM may wait, that are on at the start or at the end anyway. */
  readonly awake: readonly Machine[];
  /** Hosts that may be woken for a VM to wait on, and switched off again. */
  readonly asleep: readonly Machine[];
}

export interface Route {
  /** Safe when made one after another. */
  readonly moves: readonly Move[];
  /** The price of the moves and of the hosts that are woken only on the way. */
  readonly joules: number;
}

/** Journeys with up to this many VMs on the hosts concerned are searched, if going greedily is not direct. */
const MAX_SEARCHED_GUESTS = 24;
/** The most moves in a searched route that do not end at the VM's goal. */
const MAX_DETOURS = 4;
const MAX_STATES = 4000;

/** A safe order of moves with as few detours as can be found, or undefined. `spend` is told the work done. */
export function findRoute(journey: Journey, spend: (work: number) => void = () => {}): Route | undefined {
  const movers = moversOf(journey);
  spend(10 * journey.start.size);
  const greedy = routeGreedily(journey, movers);
  if (greedy?.length === movers.length) return priced(journey, greedy);
  const searched = journey.start.size <= MAX_SEARCHED_GUESTS ? routeBySearch(journey, movers, spend) : undefined;
  return cheapest([greedy, searched].map((moves) => moves && priced(journey, moves)));
}

export function priced({ asleep }: Journey, moves: readonly Move[]): Route {
  const targets = new Set(moves.map((move) => move.to));
  const woken = asleep.filter((machine) => targets.has(machine));
  return { moves, joules: sum(moves, (move) => move.guest.moveJoules) + sum(woken, cycleJoules) };
}

export function cheapest(routes: readonly (Route | undefined)[]): Route | undefined {
  return routes.reduce((best, route) => (route && (!best || route.joules < best.joules) ? route : best), undefined);
}

function cycleJoules({ kind }: Machine): number {
  return kind.bootJoules + kind.shutdownJoules;
}

/** Host by host, so that jobs finish early: first those where others wait for room, then those with least to send. */
function moversOf({ start, goal }: Journey): Guest[] {
  const movers = [...goal.keys()].filter((guest) => goal.get(guest) !== start.get(guest));
  const targets = new Set(movers.map((guest) => goal.get(guest)));
  return [...groupBy(movers, (guest) => mustGet(start, guest))]
    .sort(([a, fromA], [b, fromB]) => Number(targets.has(b)) - Number(targets.has(a)) || fromA.length - fromB.length)
    .flatMap(([, guests]) => guests);
}

/** Moves whatever can go to its goal. When nothing can, one VM steps aside, and none does so twice. */
function routeGreedily(journey: Journey, movers: readonly Guest[]): Move[] | undefined {
  const traffic = new Traffic(journey.start);
  const waiting = new Map<Machine, Guest[]>();
  const pending = new Set(movers);
  const steppedAside = new Set<Guest>();
  const advance = (guests: Guest[]): void => {
    const move = (guest: Guest, to: Machine): void => {
      const from = traffic.placeOf(guest);
      traffic.move(guest, to);
      pending.delete(guest);
      for (const waiter of waiting.get(from)?.reverse() ?? []) guests.push(waiter);
      waiting.delete(from);
    };
    for (let guest = guests.pop(); guest; guest = guests.pop()) {
      const goal = mustGet(journey.goal, guest);
      if (traffic.admits(guest, goal)) move(guest, goal);
      else if (!waiting.get(goal)?.push(guest)) waiting.set(goal, [guest]);
    }
  };
  advance(movers.toReversed());
  const asleep = journey.asleep.toSorted((a, b) => cycleJoules(a) - cycleJoules(b));
  while (pending.size > 0) {
    const waitersOn = (guest: Guest): Guest[] => waiting.get(traffic.placeOf(guest)) ?? [];
    const blockers = [...pending].filter((guest) => !steppedAside.has(guest) && waitersOn(guest).length > 0);
    const isKey = (guest: Guest): boolean =>
      waitersOn(guest).some((waiter) => traffic.admits(waiter, traffic.placeOf(guest), guest));
    const keys = blockers.filter(isKey).sort((a, b) => a.moveJoules - b.moveJoules);
    const ranked = [...keys, ...blockers.sort((a, b) => b.moveJoules - a.moveJoules)];
    const detour = firstDetour(traffic, ranked, journey.awake) ?? firstDetour(traffic, ranked, asleep);
    if (detour === undefined) return undefined;
    const waiters = waitersOn(detour.guest);
    waiting.delete(detour.from);
    traffic.move(detour.guest, detour.to);
    steppedAside.add(detour.guest);
    advance(waiters.reverse());
  }
  return traffic.moves;
}

function firstDetour(traffic: Traffic, guests: readonly Guest[], machines: readonly Machine[]): Move | undefined {
  for (const guest of guests) {
    const from = traffic.placeOf(guest);
    const to = machines.find((machine) => machine !== from && traffic.admits(guest, machine));
    if (to) return { guest, from, to };
  }
  return undefined;
}

/** Depth first with more and more detours allowed; without waking a host if that can be done. */
function routeBySearch(journey: Journey, movers: readonly Guest[], spend: (work: number) => void): Move[] | undefined {
  const traffic = new Traffic(journey.start);
  const goalOf = (guest: Guest): Machine => journey.goal.get(guest) ?? mustGet(journey.start, guest);
  const guests = [...journey.start.keys()]
    .filter((guest) => guest.movable && (!guest.resting || movers.includes(guest)))
    .sort((a, b) => a.moveJoules - b.moveJoules);
  const searchThrough = (stops: readonly Machine[]): boolean => {
    const seen = new Map<string, number>();
    let states = 0;
    const tryMove = (guest: Guest, to: Machine, detours: number): boolean => {
      if (traffic.placeOf(guest) === to || !traffic.admits(guest, to)) return false;
      traffic.move(guest, to);
      if (explore(detours)) return true;
      traffic.takeBack();
      return false;
    };
    const explore = (detours: number): boolean => {
      if (guests.every((guest) => traffic.placeOf(guest) === goalOf(guest))) return true;
      const key = guests.map((guest) => traffic.placeOf(guest).index).join();
      if ((seen.get(key) ?? -1) >= detours || ++states > MAX_STATES) return false;
      seen.set(key, detours);
      spend(guests.length * (detours > 0 ? stops.length : 1));
      const stepsAside = (guest: Guest): boolean =>
        stops.some((stop) => stop !== goalOf(guest) && tryMove(guest, stop, detours - 1));
      return guests.some((guest) => tryMove(guest, goalOf(guest), detours)) || (detours > 0 && guests.some(stepsAside));
    };
    for (let detours = 0; detours <= MAX_DETOURS; detours++) if (explore(detours)) return true;
    return false;
  };
  const asleep = journey.asleep.toSorted((a, b) => cycleJoules(a) - cycleJoules(b)).slice(0, MAX_SEARCHED_GUESTS);
  const found = searchThrough(journey.awake) || (asleep.length > 0 && searchThrough([...journey.awake, ...asleep]));
  return found ? traffic.moves : undefined;
}
