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

it("refuses calls once it is closed", async () => {
  const thread = startThread();
  await thread.close();
  await expect(thread.plan(SNAPSHOT)).rejects.toThrow(/closed/);
});
