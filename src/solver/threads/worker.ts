import { parentPort, receiveMessageOnPort, workerData } from "node:worker_threads";
import { Deadline } from "../deadline.js";
import { runJob } from "../methods/job.js";
import { type Finding, Search } from "../search.js";
import type { WorkerInput } from "./team.js";

const { instance, deadlineSeconds, known, job } = workerData as WorkerInput;
const port = parentPort!;
const search = new Search(instance, new Deadline(deadlineSeconds), {
  tell: (finding) => port.postMessage(finding),
  hear: () => receiveMessageOnPort(port)?.message as Finding | undefined,
});
search.absorb(known);
await runJob(search, job);
