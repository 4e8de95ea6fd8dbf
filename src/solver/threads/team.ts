import { Worker } from "node:worker_threads";
import type { Instance } from "../instance.js";
import type { Job } from "../methods/job.js";
import type { Finding, Search } from "../search.js";

export interface WorkerInput {
  readonly instance: Instance;
  readonly deadlineSeconds: number;
  readonly known: Finding;
  readonly job: Job;
}

/**
 * Runs each job in a worker thread, and passes each one's findings to the search and to the others. Ends them all at
 * the proof or the deadline, wherever they are, so that no long step of HiGHS can overrun it. A thread that fails
 * leaves the work to the others; only if all fail is the error thrown.
 */
export async function runInThreads(search: Search, jobs: readonly Job[]): Promise<void> {
  const { instance, deadline, hosts, bound } = search;
  const workers = jobs.map((job) => {
    const workerData: WorkerInput = { instance, deadlineSeconds: deadline.atSeconds, known: { hosts, bound }, job };
    // Flags of the parent, such as --input-type, can keep a worker from starting.
    return new Worker(new URL("./worker.js", import.meta.url), { workerData, execArgv: [] });
  });
  const finished = new Promise<void>((resolve, reject) => {
    let failed = 0;
    let ended = 0;
    for (const worker of workers) {
      worker.on("message", (finding: Finding) => {
        if (!search.absorb(finding)) return;
        if (search.isProved) resolve();
        else for (const other of workers) if (other !== worker) other.postMessage(finding);
      });
      worker.on("error", (error) => {
        if (++failed === workers.length) reject(error);
        else process.emitWarning(`a solver thread failed: ${error.message}`);
      });
      worker.on("exit", () => {
        if (++ended === workers.length) resolve();
      });
    }
  });
  try {
    await deadline.race(finished);
  } finally {
    for (const worker of workers) void worker.removeAllListeners("message").terminate();
  }
}
