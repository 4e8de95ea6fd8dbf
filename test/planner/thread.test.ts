import { expect, it, onTestFinished } from "vitest";
// The built planner, because a worker thread cannot load TypeScript.
import { PlannerThread } from "../../dist/planner/thread.js";
import { planSnapshot } from "../../src/planner/plan.js";
import { cluster } from "./clusters.js";

const SNAPSHOT = cluster({ h1: "on", h2: "on" }, { a: ["h1", 50], b: ["h2", 50] });

function startThread(script?: string) {
  const thread = new PlannerThread(20, script ? new URL(`data:text/javascript,${script}`) : undefined);
  onTestFinished(() => thread.close());
  return thread;
}

it("gives the plan that the calling thread would, also after a call that failed", async () => {
  const thread = startThread();
  await expect(thread.plan({ ...SNAPSHOT, hostTypes: [] })).rejects.toThrow(/planner failed: nothing is named box/);
  expect((await thread.plan(SNAPSHOT)).actions).toEqual((await planSnapshot(SNAPSHOT)).actions);
});

it("fails the call whose thread ends", async () => {
  await expect(startThread("process.exit(7)").plan(SNAPSHOT)).rejects.toThrow(/ended with status 7/);
});

it("gives the cause of a crash that it hears of together with the thread's end", async () => {
  const plan = startThread("throw new Error('no such column')").plan(SNAPSHOT);
  await Promise.resolve();
  // As on a busy machine, the thread is gone before this one runs again.
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 500);
  await expect(plan).rejects.toThrow(/planner failed: no such column/);
});

it("refuses calls once it is closed", async () => {
  const thread = startThread();
  await thread.close();
  await expect(thread.plan(SNAPSHOT)).rejects.toThrow(/closed/);
});
