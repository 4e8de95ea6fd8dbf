import { describe, expect, it } from "vitest";
import { SimulatedCluster } from "../../src/simulation/simulated-cluster.js";
import { VirtualClock } from "../../src/simulation/virtual-clock.js";
import { setting } from "./fixtures.js";

function build() {
  const clock = new VirtualClock();
  const snapshot = setting(
    { h1: "on", h2: "on", h3: { power: "off", pstate: 0 }, h4: "unreachable" },
    {
      a: ["h1", 100],
      big: ["h1", 100, { memoryMiB: 9000 }],
      other: ["h2", 100, { memoryMiB: 9000 }],
      pinned: ["h1", 100, { pinned: true }],
      idle: ["h1", 0, { state: "shutoff" }],
    },
  );
  const cluster = new SimulatedCluster(snapshot, clock);
  const seen = async (vm, host) => (await cluster.inspect(host)).vms.find(({ name }) => name === vm);
  return { clock, cluster, seen };
}

describe("a simulated cluster", () => {
  it("shows a migrating VM on both hosts for as long as its memory takes to copy", async () => {
    const { clock, cluster, seen } = build();
    const migration = cluster.migrate("a", "h1", "h2");
    expect(await seen("a", "h1")).toMatchObject({ state: "running", migrating: "out" });
    expect(await seen("a", "h2")).toMatchObject({ state: "paused", migrating: "in" });
    await clock.finish(migration);
    expect(clock.now()).toBe(10);
    expect(await seen("a", "h1")).toBeUndefined();
    expect(await seen("a", "h2")).toMatchObject({ state: "running", migrating: undefined });
  });

  it.each([
    ["big", "h1", "h2", /too little memory/],
    ["a", "h1", "h3", /h3 does not answer/],
    ["a", "h2", "h1", /no VM named a/],
    ["a", "h1", "h1", /already on/],
    ["pinned", "h1", "h2", /cannot move/],
    ["idle", "h1", "h2", /not running/],
  ])("refuses to migrate %s from %s to %s", async (vm, from, to, cause) => {
    await expect(build().cluster.migrate(vm, from, to)).rejects.toThrow(cause);
  });

  it.each([
    ["an abort", (cluster) => cluster.abortMigration("a", "h1")],
    ["the target's loss of power", (cluster) => cluster.cutPower("h2")],
  ])("leaves a VM running on its source after %s", async (_, interrupt) => {
    const { clock, cluster, seen } = build();
    const failure = expect(cluster.migrate("a", "h1", "h2")).rejects.toThrow(/failed/);
    await interrupt(cluster);
    await failure;
    await clock.advance(60);
    expect(await seen("a", "h1")).toMatchObject({ state: "running", migrating: undefined });
  });

  it("is silent while it boots, and then runs at the fastest P-state", async () => {
    const { clock, cluster } = build();
    expect(await cluster.inspect("h3")).toMatchObject({ answers: false, chassis: "off" });
    await cluster.wake("h3");
    await clock.advance(179);
    expect(await cluster.inspect("h3")).toMatchObject({ answers: false, chassis: "on" });
    await expect(cluster.setPState("h3", 0)).rejects.toThrow(/does not answer/);
    await clock.advance(1);
    expect(await cluster.inspect("h3")).toMatchObject({ answers: true, pstate: 1 });
  });

  it("cannot wake an unreachable host, nor one whose power is cut as it boots", async () => {
    const { clock, cluster } = build();
    await Promise.all([cluster.wake("h3"), cluster.wake("h4")]);
    cluster.cutPower("h3");
    await clock.advance(1000);
    expect(await cluster.inspect("h3")).toMatchObject({ chassis: "off" });
    expect(await cluster.inspect("h4")).toMatchObject({ chassis: "unknown" });
  });

  it("shuts down a host that holds VMs, as a real one would, and says which it killed", async () => {
    const { cluster } = build();
    await cluster.sleep("h2");
    expect(cluster.killedVms).toEqual(["other"]);
  });

  it("lets others start, move and delete VMs", async () => {
    const { cluster, seen } = build();
    cluster.startVm({ name: "new", host: "h1", demand: 1, memoryMiB: 1, state: "paused" });
    cluster.moveVm("new", "h2");
    cluster.deleteVm("a");
    await cluster.resume("new", "h2");
    expect(await seen("new", "h2")).toMatchObject({ state: "running" });
    expect([await seen("new", "h1"), await seen("a", "h1")]).toEqual([undefined, undefined]);
  });
});
