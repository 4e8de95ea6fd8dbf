import { loadHighs } from "../master/highs.js";
import { Random } from "../random.js";
import type { Search } from "../search.js";
import { explore } from "./explore.js";
import { solveFlat } from "./flat.js";
import { prove } from "./prove.js";
import { solveRestrictedMaster } from "./rmip.js";
import { solveByRounding } from "./rounding.js";

/** What one thread does. Plain data. */
export type Job =
  | { readonly kind: "flat" | "rmip" | "rounding" }
  | { readonly kind: "prove" | "explore"; readonly hint: readonly number[]; readonly seed: number };

export async function runJob(search: Search, job: Job): Promise<void> {
  switch (job.kind) {
    case "flat":
      return solveFlat(search, await loadHighs());
    case "rmip":
      return solveRestrictedMaster(search, await loadHighs());
    case "rounding":
      return solveByRounding(search, await loadHighs());
    case "prove":
      prove(search, await loadHighs(), job.hint, new Random(job.seed));
      // The master gives up on very large problems, and the thread is then better used this way.
      return explore(search, job.hint, new Random(job.seed));
    case "explore":
      return explore(search, job.hint, new Random(job.seed));
  }
}
