import { widestLimits } from "../bounds/host-counts.js";
import { nowSeconds } from "../deadline.js";
import { quickView } from "../master/coarsen.js";
import { loadHighs } from "../master/highs.js";
import type { Random } from "../random.js";
import type { Search } from "../search.js";
import { dive } from "./dive.js";
import { withMaster } from "./prove.js";
import { shrink } from "./shrink.js";

/** The local search has this long to itself, which is often all that it needs. */
const HEAD_START_SECONDS = 0.3;
/** With more VMs to a host than this, the local search does better than dives. */
const MOST_VMS_PER_HOST = 8;

/**
 * The part of `auto` that looks only for placements, until the search is over: the local search, and where hosts hold
 * few VMs, dives in turn with it.
 */
export async function explore(search: Search, hint: readonly number[], random: Random): Promise<void> {
  const { instance } = search;
  const attempts = shrink(search, hint, random);
  const shrinkFor = (seconds: number): void => {
    for (const end = nowSeconds() + seconds; nowSeconds() < end && !search.isOver();) attempts.next();
  };
  shrinkFor(HEAD_START_SECONDS);
  if (search.isOver()) return;
  if (search.hosts && instance.vmCount > MOST_VMS_PER_HOST * search.hosts.length) return shrinkFor(Infinity);

  const view = quickView(instance);
  // Dives on rounded sizes only give the local search a new start, so it keeps most of the time.
  const shrinkingPerDiving = view.instance === instance ? 1 : 4;
  withMaster(search, await loadHighs(), view, random, (parts) => {
    let owedSeconds = 0;
    while (!search.isOver()) {
      const start = nowSeconds();
      dive(parts, widestLimits(view.instance));
      const middle = nowSeconds();
      owedSeconds += shrinkingPerDiving * (middle - start);
      shrinkFor(owedSeconds);
      owedSeconds -= nowSeconds() - middle;
    }
  });
}
