import { sum } from "../../model/collections.js";
import type { Deadline } from "../deadline.js";
import { type Instance, isFlat } from "../instance.js";
import type { Random } from "../random.js";
import type { Search } from "../search.js";
import { fill } from "./fill.js";
import { offerCompleted } from "./first-fit.js";
import { bulkOf, type Draft, leftBy, type Pattern } from "./hosts.js";
import { polish } from "./polish.js";
import { repack } from "./repack.js";
import { spread } from "./spread.js";

export interface PackingTask {
  /** Whole hosts of each mode. */
  readonly counts: readonly number[];
  /** Hosts to start from, as far as `counts` has room for them. */
  readonly start?: readonly Pattern[];
  /** How long the local search may go on. */
  readonly visits: number;
}

/** Tries to place every VM on the hosts given, and says whether it could. Either way it offers the search its best. */
export function pack(search: Search, task: PackingTask, random: Random): boolean {
  const { instance, deadline } = search;
  deadline.spend(1000 + 5 * instance.vmCount + (isFlat(instance.modes) ? 0 : task.visits));
  const draft = repack(search, firstDraft(instance, task, random, deadline), task.visits, random);
  if (draft.unplaced.length > 0) {
    if (!deadline.hasPassed) offerCompleted(search, draft.hosts);
    return false;
  }
  search.offer(draft.hosts);
  if (!isFlat(instance.modes) && !search.isOver()) {
    search.offer(polish(search, draft.hosts, task.visits, random));
  }
  return true;
}

/** Keeps the fullest hosts of the start, and gives the other VMs to the other hosts by the better of two greedy ways. */
function firstDraft(
  instance: Instance,
  { counts, start = [] }: Omit<PackingTask, "visits">,
  random: Random,
  deadline: Deadline,
): Draft {
  const bulk = bulkOf(instance);
  const bulkOfAll = (vms: readonly number[]): number => sum(vms, (size) => bulk[size]!);
  const emptyCounts = [...counts];
  const kept: Pattern[] = [];
  const weighed = start.map((host) => ({ host, bulk: bulkOfAll(host.vms) }));
  for (const { host } of weighed.sort((first, second) => second.bulk - first.bulk)) {
    if (emptyCounts[host.mode] === 0) continue;
    emptyCounts[host.mode]!--;
    kept.push(host);
  }

  const vmCounts = leftBy(instance, kept);
  let rest = instance.hasMemory ? undefined : fill(instance, emptyCounts, vmCounts, random, deadline);
  if (!rest || rest.unplaced.length > 0) {
    const other = spread(instance, emptyCounts, vmCounts, deadline);
    if (!rest || bulkOfAll(other.unplaced) < bulkOfAll(rest.unplaced)) rest = other;
  }
  return { hosts: [...kept, ...rest.hosts], unplaced: rest.unplaced };
}
