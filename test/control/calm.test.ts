import { expect, test } from "vitest";
import { cluster, PERIOD, settled } from "./cluster.js";

const HOUR = 3600;

/** Someone wakes h2 and migrates b to it, after wattfold has gathered all on h1. */
async function withHandMove(policy = {}) {
  const rig = await settled({ policy: { vmRestSeconds: 0, minOnSeconds: 600, ...policy } });
  void rig.hosts.wake("h2");
  await rig.run(PERIOD);
  void rig.hosts.migrate("b", "h1", "h2");
  await rig.run(PERIOD);
  return rig;
}

test("a VM that a person migrated is not moved back, also after a restart", async () => {
  const rig = await withHandMove();
  rig.kill();
  rig.start();
  await rig.run(5 * HOUR);
  expect([rig.hostOf("a"), rig.hostOf("b"), rig.hostOf("c")]).toEqual(["h1", "h2", "h1"]);
});

test("it is gathered again after manualMoveRestSeconds", async () => {
  const rig = await withHandMove({ manualMoveRestSeconds: HOUR });
  await rig.run(HOUR + PERIOD);
  expect([rig.hostOf("b"), rig.on()]).toEqual(["h1", ["h1"]]);
});

test("hosts that were woken for a gap in monitoring go back to sleep, and no VM moves", async () => {
  const rig = await settled({ hosts: { h1: { alwaysOn: false } } });
  const before = [rig.on(), rig.calls("migrate")];
  rig.demandFault = "down";
  await rig.run(5 * PERIOD);
  expect(rig.on()).toHaveLength(3);
  rig.demandFault = undefined;
  await rig.run(HOUR);
  expect([rig.on(), rig.calls("migrate")]).toEqual(before);
});

test("a brief rise past maxUtilization wakes no host, and one that lasts does", async () => {
  const rig = await settled({ vms: { a: ["h1", 370], b: ["h1", 370] } });
  await rig.run(HOUR);
  rig.setDemand({ a: 420, b: 420 });
  await rig.run(PERIOD);
  expect(rig.calls("wake")).toEqual([]);
  await rig.run(5 * PERIOD);
  expect(rig.on()).toHaveLength(2);
});

const many = (count, host, demand) =>
  Object.fromEntries(Array.from({ length: count }, (_, index) => [`${host}-${index}`, [host, demand]]));
const setAll = (rig, demand) => rig.hosts.vms.forEach((vm) => (vm.demand = demand));

test.each([
  ["its boot outlasts a period", { timings: { bootSeconds: 400 } }],
  ["the moves take several periods", { timings: { migrationMiBPerSecond: 8 } }],
  ["maxMigrations spreads the moves over several plans", { policy: { maxMigrations: 5 } }],
])("a host that is woken to replace a hungrier one does so, though %s", async (_, options) => {
  const rig = await settled({
    vms: many(16, "h1", 40),
    hosts: { h1: { alwaysOn: false }, h2: { type: "frugal" } },
    type: { pstates: [{ capacity: 1000, idleWatts: 400, watts: 500 }] },
    otherTypes: [{ name: "frugal", memoryMiB: 65_536, pstates: [{ capacity: 400, idleWatts: 60, watts: 100 }] }],
    ...options,
  });
  expect(rig.on()).toEqual(["h1"]);
  setAll(rig, 10);
  for (let period = 0; period < 36 && rig.calls("wake").length === 0; period++) await rig.run(PERIOD);
  await rig.run(HOUR / 2);
  expect([rig.on(), rig.calls("migrate").length]).toEqual([["h2"], 16]);
});

test.each([
  ["gathered once one host would have served it for hours", 3, 1],
  ["left alone where its peaks need both", 9, 2],
])("many VMs whose demand swings without a pattern are %s", async (_, peak, hostsOn) => {
  const rig = cluster({
    vms: { ...many(60, "h1", 1), ...many(60, "h2", 1) },
    type: { memoryMiB: 262_144, pstates: [{ capacity: 1000, idleWatts: 100, watts: 200 }] },
    policy: { migrationJoules: 20_000 },
  });
  rig.start();
  // Until the forecaster has seen a swing, it expects any saving to last.
  rig.controller.pause();
  for (const [index, hours] of [1, 0.5, 1.5, 1, 0.5, 1, 1.5, 0.5, 1, 1].entries()) {
    setAll(rig, index % 2 === 0 ? peak : 1);
    await rig.run(hours * HOUR);
    if (index === 1) rig.controller.resume();
  }
  expect([rig.on().length, rig.calls("wake")]).toEqual([hostsOn, []]);
});
