import { type ChildProcess, fork } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import type { PoolOptions, PoolRunnerInitializer, PoolWorker, WorkerRequest } from "vitest/node";
import { ISOLATE } from "./isolation.js";

/** Vitest's own forked worker, started through isolate.sh. */
class IsolatedWorker implements PoolWorker {
  readonly name = "isolated";
  readonly cacheFs = true;
  private child!: ChildProcess;

  constructor(private readonly options: PoolOptions) {}

  async start(): Promise<void> {
    this.child = fork(join(this.options.distPath, "workers/forks.js"), {
      execPath: ISOLATE,
      execArgv: [process.execPath, ...this.options.execArgv],
      env: this.options.env,
      stdio: ["ignore", "inherit", "inherit", "ipc"],
      serialization: "advanced",
    });
  }

  async stop(): Promise<void> {
    // `unshare` ignores SIGTERM.
    if (this.child.kill("SIGKILL")) await once(this.child, "exit");
  }

  on(event: string, callback: (value: unknown) => void): void {
    this.child.on(event, callback);
  }

  off(event: string, callback: (value: unknown) => void): void {
    this.child.off(event, callback);
  }

  send(message: WorkerRequest): void {
    this.child.send(message);
  }

  deserialize(data: unknown): unknown {
    return data;
  }
}

/** Runs each test file in namespaces of its own, where it is the lab's controller. */
export const isolatedPool: PoolRunnerInitializer = {
  name: "isolated",
  createPoolWorker: (options) => new IsolatedWorker(options),
};
