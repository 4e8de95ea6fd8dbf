import { Worker } from "node:worker_threads";
import type { Plan } from "../model/plan.js";
import type { Snapshot } from "../model/snapshot.js";
import type { PlanReply, PlanRequest } from "./worker.js";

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
    const plan = this.queue.then(() => this.ask({ snapshot, timeLimitSeconds: this.timeLimitSeconds }));
    this.queue = plan.catch(() => undefined);
    return plan;
  }

  /** Ends the worker. Calls that have not been answered are rejected. */
  async close(): Promise<void> {
    this.closed = true;
    await this.discardWorker();
  }

  private async ask(request: PlanRequest): Promise<Plan> {
    if (this.closed) throw new Error("the planner has been closed");
    const worker = (this.worker ??= this.startWorker());
    try {
      return await replyTo(request, worker);
    } catch (error) {
      // Whatever went wrong may have left the solver's memory in any state.
      void this.discardWorker();
      throw error;
    }
  }

  private startWorker(): Worker {
    const worker = new Worker(this.script);
    const forget = (): void => {
      if (this.worker === worker) this.worker = undefined;
    };
    worker.on("error", forget).on("exit", forget);
    return worker;
  }

  private async discardWorker(): Promise<void> {
    const { worker } = this;
    this.worker = undefined;
    await worker?.terminate();
  }
}

function replyTo(request: PlanRequest, worker: Worker): Promise<Plan> {
  return new Promise((resolve, reject) => {
    const finish = (reply: PlanReply): void => {
      clearTimeout(timer);
      worker.off("message", finish).off("error", onError).off("exit", onExit);
      // An idle worker does not keep the process alive.
      worker.unref();
      if ("plan" in reply) resolve(reply.plan);
      else reject(new Error(`the planner failed: ${reply.failure}`));
    };
    const onError = (error: Error): void => finish({ failure: error.message });
    const onExit = (code: number): void => finish({ failure: `its thread ended with status ${code}` });
    worker.postMessage(request);
    const timer = setTimeout(
      () => finish({ failure: `it overran its time limit of ${request.timeLimitSeconds} s` }),
      Math.min(1000 * (request.timeLimitSeconds + GRACE_SECONDS), MAX_TIMER_MILLISECONDS),
    );
    worker.on("message", finish).on("error", onError).on("exit", onExit).ref();
  });
}
