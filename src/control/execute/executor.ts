import { setMaxListeners } from "node:events";
import { byName } from "../../model/collections.js";
import { messageOf } from "../../model/errors.js";
import { type Action, type Change, describeChange } from "../../model/plan.js";
import type { Snapshot } from "../../model/snapshot.js";
import type { Context } from "../context.js";
import { within } from "../waiting.js";
import { type Execution, failed, type Migration, type Result, skipped } from "./action.js";
import { hostsOf, type Job, reliesOn } from "./job.js";
import { migrate } from "./migrate.js";
import { powerOff } from "./power-off.js";
import { powerOn } from "./power-on.js";
import { setPState } from "./set-pstate.js";

/** Bounds the processes and connections that a large plan opens at once. */
const MOST_CONCURRENT_HOST_ACTIONS = 64;

/** Starts each action as soon as those before it have succeeded and a slot is free. */
export class Executor {
  private readonly waiting = new Set<Job>();
  private readonly ready = new Set<Job>();
  private readonly active = new Map<Job, Promise<Result>>();
  private readonly stopping = new AbortController();
  readonly execution: Execution;
  private witnessed: Job[] | undefined;

  constructor(
    private readonly context: Context,
    private readonly onFailure: () => void,
  ) {
    setMaxListeners(0, this.stopping.signal);
    const arrivalsAt = (host: string): Migration[] => this.migrations().filter((move) => move.to === host);
    this.execution = { context, signal: this.stopping.signal, arrivalsAt };
  }

  get running(): Job[] {
    return [...this.active.keys()];
  }

  /** Every job that ran at some moment of `observe`, and so may be only half visible in what it saw. */
  async runningDuring(observe: () => Promise<void>): Promise<Job[]> {
    const jobs = (this.witnessed = this.running);
    await observe().finally(() => (this.witnessed = undefined));
    return jobs;
  }

  get hasWaiting(): boolean {
    return this.waiting.size > 0;
  }

  /** Takes on a plan for `snapshot`, which showed the `assumed` jobs as finished. */
  submit(planId: string, actions: readonly Action[], snapshot: Snapshot, assumed: readonly Job[]): Job[] {
    const hosts = byName(snapshot.hosts);
    const jobs = new Map(actions.map((action) => [action.id, newJob(planId, action)]));
    const doomed = new Map<Job, Job>();
    for (const job of jobs.values()) {
      const { action } = job;
      const lowers = action.kind === "set-pstate" && action.pstate < (hosts.get(action.host)?.pstate ?? Infinity);
      const earlier = assumed.filter(
        (other) => other.result?.outcome !== "done" && reliesOn(action, other.action, lowers),
      );
      for (const blocker of [...action.after.flatMap((id) => jobs.get(id) ?? []), ...earlier]) {
        if (blocker.result) doomed.set(job, blocker);
        else blocker.dependents.push(job);
        job.blockers++;
      }
      this.waiting.add(job);
      if (job.blockers === 0) this.ready.add(job);
    }
    for (const [job, blocker] of doomed) this.skipAfter(blocker, [job]);
    this.fillSlots();
    return [...jobs.values()];
  }

  /** Starts an action that is part of no plan. `origin` stands in for a plan's id. */
  startNow(origin: string, change: Change, reason: string, perform?: Job["perform"]): Promise<Result> {
    return this.start(newJob(origin, { ...change, id: "1", after: [], reason }, perform));
  }

  /** Whether a change of power or P-state is under way on the host. */
  isChanging(host: string): boolean {
    return this.running.some(({ action }) => action.kind !== "migrate" && action.host === host);
  }

  /** Drops every action that has not begun. */
  withdraw(cause: string): void {
    for (const job of [...this.waiting]) this.end(job, skipped(cause));
    for (const job of this.active.keys()) job.dependents.length = 0;
  }

  /** Lets running actions go on for `graceSeconds`, then stops watching them. A migration carries on by itself. */
  async stop(graceSeconds: number): Promise<void> {
    this.withdraw("wattfold stopped");
    const all = Promise.all(this.active.values());
    if (graceSeconds > 0) await within(this.context.deps.clock, graceSeconds, all);
    this.stopping.abort();
    await all;
  }

  private migrations(): Migration[] {
    return this.running.map(({ action }) => action).filter((action) => action.kind === "migrate");
  }

  private fillSlots(): void {
    const { maxConcurrentMigrations, maxConcurrentMigrationsPerHost } = this.context.settings.policy;
    const perHost = new Map<string, number>();
    let migrating = 0;
    const count = (move: Migration): void => {
      migrating++;
      for (const host of hostsOf(move)) perHost.set(host, (perHost.get(host) ?? 0) + 1);
    };
    this.migrations().forEach(count);
    for (const job of this.ready) {
      const { action } = job;
      if (action.kind === "migrate") {
        if (migrating >= maxConcurrentMigrations) continue;
        if (hostsOf(action).some((host) => (perHost.get(host) ?? 0) >= maxConcurrentMigrationsPerHost)) continue;
        count(action);
      } else if (this.isChanging(action.host)) continue;
      // Waking serves demand, so it never queues behind shutdowns.
      else if (action.kind !== "power-on" && this.active.size - migrating >= MOST_CONCURRENT_HOST_ACTIONS) continue;
      void this.start(job);
    }
  }

  private start(job: Job): Promise<Result> {
    const { clock, listener } = this.context.deps;
    this.waiting.delete(job);
    this.ready.delete(job);
    this.witnessed?.push(job);
    job.start = clock.wallTime();
    listener({ kind: "action-started", planId: job.planId, action: job.action });
    const ending = job
      .perform(this.execution)
      .catch((error: unknown) => failed(messageOf(error)))
      .then((result) => {
        this.finish(job, result);
        return result;
      });
    this.active.set(job, ending);
    return ending;
  }

  private finish(job: Job, result: Result): void {
    this.active.delete(job);
    this.end(job, result);
    const { state } = this.context;
    if (result.outcome === "skipped") state.refusals.refused(job.action, result.cause ?? "");
    else state.refusals.allowed(job.action);
    if (result.outcome === "failed") {
      state.countFailure();
      this.onFailure();
    }
    state.save();
    if (result.outcome !== "done") this.skipAfter(job, job.dependents);
    for (const dependent of job.dependents) {
      if (--dependent.blockers === 0 && !dependent.result) this.ready.add(dependent);
    }
    this.fillSlots();
  }

  private skipAfter(blocker: Job, first: readonly Job[]): void {
    const result = skipped(`it relied on "${describeChange(blocker.action)}", which did not succeed`);
    const queue = [...first];
    for (const job of queue) {
      if (job.result) continue;
      this.end(job, result);
      for (const dependent of job.dependents) queue.push(dependent);
    }
  }

  private end(job: Job, result: Result): void {
    const { clock, listener } = this.context.deps;
    this.waiting.delete(job);
    this.ready.delete(job);
    job.result = result;
    const end = clock.wallTime();
    listener({
      kind: "action-ended",
      record: { planId: job.planId, action: job.action, ...result, start: job.start ?? end, end },
    });
  }
}

function newJob(
  planId: string,
  action: Action,
  perform: Job["perform"] = (execution) => carryOut(execution, action),
): Job {
  return { planId, action, perform, blockers: 0, dependents: [] };
}

function carryOut(execution: Execution, change: Change): Promise<Result> {
  switch (change.kind) {
    case "migrate":
      return migrate(execution, change);
    case "set-pstate":
      return setPState(execution, change.host, change.pstate);
    case "power-on":
      return powerOn(execution, change.host);
    case "power-off":
      return powerOff(execution, change.host);
  }
}
