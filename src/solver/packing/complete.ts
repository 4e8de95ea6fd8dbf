import { type Instance, modeWatts } from "../instance.js";
import type { Search } from "../search.js";
import { firstFit, mostEfficientFirst } from "./first-fit.js";
import { type Draft, cheapestMode, loadOf, memoryOf } from "./hosts.js";

/** Raising P-states compares every unplaced VM with every host, so it is skipped beyond this many pairs. */
const MOST_PAIRS = 2_000_000;

/** Offers the draft, with its unplaced VMs either on further hosts or on its own at higher P-states. */
export function offerCompleted(search: Search, draft: Draft): void {
  const { instance } = search;
  if (draft.unplaced.length === 0) return search.offer(draft.hosts);
  const drafts = [draft];
  if (draft.unplaced.length * draft.hosts.length <= MOST_PAIRS) drafts.push(raisePStates(instance, draft));
  for (const { hosts } of drafts) {
    const completed = firstFit(instance, mostEfficientFirst(instance), hosts);
    if (completed.unplaced.length === 0) search.offer(completed.hosts);
  }
}

/** Puts each unplaced VM where it adds the fewest watts. */
function raisePStates(instance: Instance, draft: Draft): Draft {
  const { sizes, modes } = instance;
  const hosts = draft.hosts.map(({ mode, vms }) => ({
    mode,
    vms,
    load: loadOf(instance, vms),
    memory: memoryOf(instance, vms),
  }));
  const unplaced: number[] = [];
  for (const size of draft.unplaced.toSorted((first, second) => first - second)) {
    const { demand, memory } = sizes[size]!;
    let best: { host: (typeof hosts)[number]; mode: number; addedWatts: number } | undefined;
    for (const host of hosts) {
      const present = modes[host.mode]!;
      const mode =
        host.memory + memory > present.memory ? -1 : cheapestMode(instance, present.type, host.load + demand);
      if (mode < 0) continue;
      const addedWatts = modeWatts(modes[mode]!, host.load + demand) - modeWatts(present, host.load);
      if (!best || addedWatts < best.addedWatts) best = { host, mode, addedWatts };
    }
    if (best) {
      const { host, mode } = best;
      Object.assign(host, { mode, vms: [...host.vms, size], load: host.load + demand, memory: host.memory + memory });
    } else {
      unplaced.push(size);
    }
  }
  return { hosts: hosts.map(({ mode, vms }) => ({ mode, vms })), unplaced };
}
