import { readdirSync } from "node:fs";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { PlannerThread } from "../../dist/planner/thread.js";
import { Random } from "../../src/solver/random.js";
import { buildRig, moveDemand, PERIOD_SECONDS } from "./scenario.js";

export interface Footprint {
  readonly period: number;
  /** The whole process, so the planner's thread and its WebAssembly too. */
  readonly residentMiB: number;
  readonly heapMiB: number;
  readonly handles: number;
}

/** Runs one loop, with the daemon's own planner thread, and measures the process at each fifth of the way. */
export async function measureFootprint(periods: number): Promise<Footprint[]> {
  setFlagsFromString("--expose-gc");
  const collectGarbage = runInNewContext("gc") as () => void;
  const random = new Random(1);
  const rig = buildRig(6);
  const thread = new PlannerThread(20);
  rig.planner = (snapshot) => thread.plan(snapshot);
  rig.onEvent = (event) => {
    if (event.kind === "period-failed") throw new Error(event.cause);
  };
  rig.start();
  const footprints: Footprint[] = [];
  for (let period = 1; period <= periods; period++) {
    moveDemand(rig, () => random.next());
    await rig.clock.advance(PERIOD_SECONDS);
    if (period % Math.ceil(periods / 5) !== 0) continue;
    collectGarbage();
    const { rss, heapUsed } = process.memoryUsage();
    const handles = readdirSync("/proc/self/fd").length + process.getActiveResourcesInfo().length;
    footprints.push({ period, residentMiB: rss / 2 ** 20, heapMiB: heapUsed / 2 ** 20, handles });
  }
  await rig.clock.finish(rig.controller.stop());
  await thread.close();
  return footprints;
}
