import { sum } from "../../model/collections.js";
import { roundUpCounts, widestLimits, withTypeTotals } from "../bounds/host-counts.js";
import { type Need, needsOf, shareSupplied, splittableBound } from "../bounds/splittable.js";
import { type Instance, isFlat } from "../instance.js";
import { countsOf } from "../packing/hosts.js";
import { pack } from "../packing/pack.js";
import { polish } from "../packing/polish.js";
import type { Random } from "../random.js";
import type { Search } from "../search.js";

/** Shares of spare room that are tried in turn, until the VMs fit. */
const MARGINS = [0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3];
const FIRST_VISITS = 30_000;
const MOST_VISITS = 3_000_000;
/** Each failure lengthens the next attempt by this factor. */
const PATIENCE = 1.2;
const CHANGES_SAMPLED = 300;

/**
 * Again and again, picks hosts that would draw a little less than the best placement's and tries to repack the VMs on
 * them. Needs no master, so it copes with any number of sizes. Goes on until the search is over.
 * `hint` is the splittable bound's choice of hosts.
 */
export function shrink(search: Search, hint: readonly number[], random: Random): void {
  const { instance } = search;
  const needs = needsOf(instance);
  const firstVisits = Math.max(FIRST_VISITS, instance.vmCount);
  packWithMargin(search, needs, firstVisits, random);
  let visits = firstVisits;
  for (let attempt = 0; !search.isOver(); attempt++) {
    const { hosts, watts } = search;
    const present = hosts && countsOf(instance, hosts);
    const fallback = present || attempt % 2 === 0 ? hint : allHosts(instance);
    const counts = (present && attempt % 4 !== 3 && cheaperCounts(search, needs, present, random)) || fallback;
    // Starting afresh now and then leaves a placement that the search is stuck in.
    pack(search, { counts, start: attempt % 8 < 6 ? hosts : [], visits }, random);
    if (search.hosts && !isFlat(instance.modes)) search.offer(polish(search, search.hosts, visits, random));
    visits = search.watts < watts ? Math.max(firstVisits, visits / 2) : Math.min(MOST_VISITS, visits * PATIENCE);
  }
}

function packWithMargin(search: Search, needs: readonly Need[], visits: number, random: Random): void {
  const { instance, deadline } = search;
  const tried = new Set<string>();
  for (const margin of MARGINS) {
    if (search.isOver()) return;
    const larger = needs.map((need) => (need.kind !== "slots" ? { ...need, total: need.total * (1 + margin) } : need));
    const relaxed = splittableBound(instance, deadline.share(0.1), larger);
    if (relaxed.bound === Infinity) return;
    const counts = roundUpCounts(instance, relaxed.counts);
    if (!search.mayImprove(wattsOfCounts(instance, counts))) return;
    if (tried.has(counts.join())) continue;
    tried.add(counts.join());
    if (pack(search, { counts, visits }, random)) return;
  }
}

/** Of some random exchanges of up to three hosts for up to two, the one that saves power and keeps the most room. */
function cheaperCounts(
  search: Search,
  needs: readonly Need[],
  present: number[],
  random: Random,
): number[] | undefined {
  const { instance } = search;
  const { most } = widestLimits(instance);
  const used = [...present.keys()].filter((mode) => present[mode]! > 0);
  let best: number[] | undefined;
  let mostRoom = -Infinity;
  for (let sample = 0; sample < CHANGES_SAMPLED; sample++) {
    const counts = [...present];
    for (let removed = random.between(1, 3); removed > 0; removed--) counts[random.pick(used)]!--;
    for (let added = random.between(0, 2); added > 0; added--) counts[random.below(counts.length)]!++;
    if (withTypeTotals(instance, counts).some((count, entry) => count < 0 || count > most[entry]!)) continue;
    const shares = needs.map((need) => shareSupplied(need, counts));
    const room = Math.min(...shares.filter((_, need) => needs[need]!.kind !== "slots"));
    const watts = wattsOfCounts(instance, counts);
    if (room <= mostRoom || Math.min(...shares) < 1 || !search.mayImprove(watts)) continue;
    if (isFlat(instance.modes) ? watts < search.bound - 1e-6 : counts.join() === present.join()) continue;
    [best, mostRoom] = [counts, room];
  }
  return best;
}

function allHosts(instance: Instance): number[] {
  const { most } = widestLimits(instance);
  return instance.modes.map(({ type }, mode) => (mode === instance.types[type]!.modes.at(-1) ? most[mode]! : 0));
}

/** What these hosts draw if the load could be split among them at will. */
function wattsOfCounts({ modes, totalDemand }: Instance, counts: readonly number[]): number {
  let load = totalDemand;
  const byWattsPerLoad = [...modes.entries()].sort(([, first], [, second]) => first.wattsPerLoad - second.wattsPerLoad);
  return sum(byWattsPerLoad, ([mode, { idleWatts, wattsPerLoad, capacity }]) => {
    const carried = Math.min(load, counts[mode]! * capacity);
    load -= carried;
    return counts[mode]! * idleWatts + carried * wattsPerLoad;
  });
}
