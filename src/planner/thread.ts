import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { isAbort, messageOf } from "../model/errors.js";
import type { Plan } from "../model/plan.js";
import type { Snapshot } from "../model/snapshot.js";

/** A worker is given this long beyond its time limit, to start and to hand over its plan. */
const GRACE_SECONDS = 5;
const MAX_TIMER_MILLISECONDS = 2 ** 31 - 1;

/** Plans in a worker thread, one snapshot at a time. A crash or an overrun fails that call alone. */
export class PlannerThread {
  private worker: Worker | undefined;
  private queue: Promise<unknown> = Promise.resolve();
  private closed = false;

  constructor(
    private readonly timeLimitSeconds: number,
    private readonly script: URL = new URL("./worker.js", import.meta.url),
  ) {}

  plan(snapshot: Snapshot): Promise<Plan> {
    const plan = this.queue.then(() => this.ask(snapshot));
    this.queue = plan.catch(() => undefined);
    return plan;
  }

  /** Ends the worker. Calls that have not been answered are rejected. */
  async close(): Promise<void> {
    this.closed = true;
    await this.worker?.terminate();
  }

  private async ask(snapshot: Snapshot): Promise<Plan> {
    const { timeLimitSeconds } = this;
    if (this.closed) throw new Error("the planner has been closed");
    // A thread that has ended has no id.
    if (this.worker === undefined || this.worker.threadId < 0)
      this.worker = new Worker(this.script).on("error", () => {});
    const [worker, failure] = [this.worker, new AbortController()];
    const onExit = (code: number): void => failure.abort(`its thread ended with status ${code}`);
    const milliseconds = Math.min(1000 * (timeLimitSeconds + GRACE_SECONDS), MAX_TIMER_MILLISECONDS);
    const timer = setTimeout(() => failure.abort(`it overran its time limit of ${timeLimitSeconds} s`), milliseconds);
    try {
      worker.on("exit", onExit).postMessage({ snapshot, timeLimitSeconds });
      return (await once(worker, "message", { signal: failure.signal }))[0] as Plan;
    } catch (error) {
      // Whatever went wrong may have left the solver's memory in any state.
      this.worker = undefined;
      void worker.terminate();
      // A crash also ends the thread, and its own error says more.
      const why = isAbort(error) ? error.cause : error;
      throw new Error(`the planner failed: ${messageOf(why)}`, { cause: error });
    } finally {
      clearTimeout(timer);
      // An idle worker does not keep the process alive.
      worker.off("exit", onExit).unref();
    }
  }
}
