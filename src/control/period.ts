import { messageOf } from "../model/errors.js";
import type { Plan } from "../model/plan.js";
import type { Snapshot } from "../model/snapshot.js";
import type { Context } from "./context.js";
import type { Executor } from "./execute/executor.js";
import type { Job } from "./execute/job.js";
import { recover } from "./execute/recovery.js";
import { fallbackPlan } from "./fallback-plan.js";
import { observe, sampleDemand } from "./observe/observe.js";
import type { Plans } from "./plans.js";
import { applySafeguards, findOverloads } from "./safeguards.js";
import type { Schedule } from "./schedule.js";
import type { SavingBlocker } from "./snapshot/saving-blocker.js";
import { takeSnapshot } from "./snapshot/snapshot.js";
import type { EnergyMeter } from "./status/energy.js";
import { hostStatuses } from "./status/hosts.js";

const RELIEF_ONLY: SavingBlocker = { because: "this plan only answers a rise in demand", fullSpeed: false };

/** The loop's moving parts. */
export interface Loop {
  readonly context: Context;
  readonly schedule: Schedule;
  readonly plans: Plans;
  readonly executor: Executor;
  readonly meter: EnergyMeter;
  /** Aborts when the loop stops. */
  readonly signal: AbortSignal;
}

/**
 * One way through: observe, forecast, snapshot, plan, verify, execute. It runs at every sample, and gets past the
 * safeguards only when a plan is due. Says whether it did, and throws if the planner gave no plan that can be trusted.
 */
export async function runPeriod(loop: Loop): Promise<boolean> {
  const { context, schedule, plans, executor, meter, signal } = loop;
  const beginsPeriod = schedule.beginsPeriod();

  // Observe the hosts, and forecast from a new sample of demand.
  const ranMeanwhile = await executor.runningDuring(async () => {
    await observe(context, beginsPeriod);
    await Promise.all([sampleDemand(context), context.claims.renew()]);
  });
  if (signal.aborted) return false;
  meter.accumulate(hostStatuses(context, executor.running));
  context.deps.listener({ kind: "sampled" });
  if (beginsPeriod) keepHouse(context, meter);

  // Do what cannot wait for a plan.
  const overloads = findOverloads(context);
  if (context.acts) {
    recover(context, executor);
    applySafeguards(loop, overloads);
  } else executor.withdraw("wattfold does not act");
  const wanted = schedule.planWanted(beginsPeriod, overloads);
  if (wanted === undefined) return false;
  if (plans.mustWait) {
    schedule.planSoon();
    return true;
  }

  // Freeze the cluster as it will be once the running actions have ended.
  executor.withdraw("a newer plan took over");
  const underway = stillAssumed([...new Set([...ranMeanwhile, ...executor.running])]);
  const snapshot = {
    ...freeze(context, underway, wanted === "relief" ? RELIEF_ONLY : undefined),
    columns: plans.columns,
  };

  // Plan, verify, execute.
  const plan = await context.deps.planner(snapshot).catch(messageOf);
  if (signal.aborted) return false;
  const failure = typeof plan === "string" ? plan : plans.verify(snapshot, plan);
  if (failure === undefined) {
    plans.execute(snapshot, plan as Plan, underway);
    const begun = context.acts ? (plan as Plan).actions : [];
    if (wanted === "full") context.trade.notePlan(begun, snapshot.policy.maxMigrations);
    return true;
  }

  // Relief does not depend on the planner.
  const relief = fallbackPlan(snapshot, failure);
  if (relief.actions.length > 0 && plans.verify(snapshot, relief) === undefined)
    plans.execute(snapshot, relief, underway);
  throw new Error(failure);
}

/** A job that ended well during the observation may be only half visible in it, so it still counts. */
export function stillAssumed(jobs: readonly Job[]): Job[] {
  return jobs.filter(({ result }) => result === undefined || result.outcome === "done");
}

export function freeze(context: Context, underway: readonly Job[], blocker?: SavingBlocker): Snapshot {
  return takeSnapshot(
    context,
    underway.map(({ action }) => action),
    blocker,
  );
}

function keepHouse({ state, vms, settings }: Context, meter: EnergyMeter): void {
  meter.readMeters();
  vms.checkNames();
  state.vms.forgetIdle(2 * settings.timings.periodSeconds);
  state.save();
}
