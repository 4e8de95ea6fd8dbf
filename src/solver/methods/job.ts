import { loadHighs } from "../master/highs.js";
import { Random } from "../random.js";
import type { Search } from "../search.js";
import { solveFlat } from "./flat.js";
import { solveRestrictedMaster } from "./paper-master.js";
import { prove } from "./prove.js";
import { solveByRounding } from "./rounding.js";
import { shrink } from "./shrink.js";

const PAPER_METHODS = { flat: solveFlat, rmip: solveRestrictedMaster, rounding: solveByRounding };

/** What one thread does. Plain data. */
export type Job =
  | { readonly kind: keyof typeof PAPER_METHODS }
  | { readonly kind: "prove" | "explore"; readonly hint: readonly number[]; readonly seed: number };

export async function runJob(search: Search, job: Job): Promise<void> {
  if (!("hint" in job)) return PAPER_METHODS[job.kind](search, await loadHighs());
  // The master gives up on very large problems, and the thread is then better used to explore.
  if (job.kind === "prove") prove(search, await loadHighs(), job.hint, new Random(job.seed));
  shrink(search, job.hint, new Random(job.seed));
}
