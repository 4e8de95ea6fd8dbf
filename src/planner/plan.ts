import { sum } from "../model/collections.js";
import type { Plan } from "../model/plan.js";
import { pstateOf, wattsAt } from "../model/power.js";
import type { Snapshot } from "../model/snapshot.js";
import { fluidBound } from "./bound/bound.js";
import { Reasons } from "./explain/reasons.js";
import { unmetIn } from "./explain/unmet.js";
import { layoutOf } from "./layout/build.js";
import { actionsFor } from "./order/actions.js";
import { findTarget } from "./search/target.js";

export const DEFAULT_TIME_LIMIT_SECONDS = 30;

export interface PlanOptions {
  /** A last resort. Effort is bounded by counted work, so that a snapshot reproduces its plan. */
  readonly timeLimitSeconds?: number;
  /** "quick" bounds the watts with splittable VMs alone, and skips column generation. */
  readonly bound?: "master" | "quick";
}

/** What to change in a cluster, in which order and why. It runs in the calling thread. */
export async function planSnapshot(snapshot: Snapshot, options: PlanOptions = {}): Promise<Plan> {
  const began = performance.now();
  const deadline = began + 800 * (options.timeLimitSeconds ?? DEFAULT_TIME_LIMIT_SECONDS);
  const first = layoutOf(snapshot);
  const wattsBefore = sum(first.machines, ({ on, kind, firstPState, size }) =>
    on ? wattsAt(pstateOf(kind.type, firstPState), size.demand) : 0,
  );
  const bound = await Promise.resolve(fluidBound(first));
  const { layout, moves, cutShort } = findTarget(snapshot, deadline, () => undefined);
  const actions = actionsFor(layout, moves, new Reasons(layout, moves));
  const wattsAfter = layout.watts();
  return {
    wattsBefore,
    wattsAfter,
    lowerBound: Math.min(bound, wattsAfter),
    solveSeconds: (performance.now() - began) / 1000,
    unmet: unmetIn(layout, cutShort),
    actions,
  };
}
