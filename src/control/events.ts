import type { Action, Plan } from "../model/plan.js";
import type { Snapshot } from "../model/snapshot.js";

/**
 * "skipped": never begun, because a check just before it said no, an action that it waited for did not succeed, or a
 * newer plan took over. "interrupted": wattfold stopped while it ran.
 */
export type Outcome = "done" | "failed" | "skipped" | "interrupted";

export interface ActionRecord {
  readonly planId: string;
  readonly action: Action;
  readonly outcome: Outcome;
  /** Why it failed or was skipped. */
  readonly cause?: string;
  /** Wall time. */
  readonly start: number;
  readonly end: number;
}

/** All that the loop tells the outside. The log, the audit log, the metrics and the demo listen to this. */
export type ControlEvent =
  | { readonly kind: "sampled" }
  | { readonly kind: "planned"; readonly planId: string; readonly plan: Plan; readonly fate: PlanFate }
  | {
      readonly kind: "plan-rejected";
      readonly plan: Plan;
      readonly snapshot: Snapshot;
      readonly faults: readonly string[];
    }
  | { readonly kind: "period-failed"; readonly cause: string }
  | { readonly kind: "action-started"; readonly planId: string; readonly action: Action }
  | { readonly kind: "action-ended"; readonly record: ActionRecord }
  | { readonly kind: "notice"; readonly level: "info" | "warn"; readonly message: string };

/** What becomes of a verified plan. */
export type PlanFate = "executed" | "dry-run" | "awaiting-approval" | "paused";

export type Listener = (event: ControlEvent) => void;
