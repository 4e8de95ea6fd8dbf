import { expect, test } from "vitest";
import { arrange, audit, h1, lab, LOW, setRates, startDaemon, untilAudited, useLab, wattfold } from "./scenario.js";

useLab();

/** The guest rewrites 8 MiB several times a second, and the link carries that once a second. */
const SLOW_LINK = { hosts: { h3: undefined }, libvirt: { migrationBandwidthMiBPerSecond: 8 } };

async function arrangeBusyGuest(): Promise<number> {
  await arrange({ h1: {}, h2: {}, h3: "off" });
  await lab.startGuest("busy", "h2", { system: "dirty-guest", memoryMiB: 16 });
  await setRates({ busy: LOW });
  return (await lab.work("busy")).bootStamp;
}

async function expectArrived(bootStamp: number): Promise<void> {
  await untilAudited({ vm: "busy", outcome: "done" });
  expect([await h1.guests(), (await lab.work("busy")).bootStamp]).toEqual([["busy"], bootStamp]);
}

test("a busy guest is soon left alone if its move only saves energy, and arrives for maintenance", async () => {
  const bootStamp = await arrangeBusyGuest();
  const daemon = await startDaemon(SLOW_LINK);
  expect((await untilAudited({ vm: "busy", outcome: "failed" })).cause).toContain("it was aborted as too busy");
  await daemon.periods(2);
  expect(h1.arrivals()).toEqual(["busy"]);

  await wattfold("maintenance", "h2", "on");
  await expectArrived(bootStamp);
});

test("a longer pause brings it across where it may not be slowed", async () => {
  const bootStamp = await arrangeBusyGuest();
  const hosts = { h2: { maintenance: true }, h3: undefined };
  const daemon = await startDaemon({ ...SLOW_LINK, hosts, policy: { maxThrottlePercent: 0 } });
  await expectArrived(bootStamp);
  expect(daemon.output).toContain("it may pause for up to 2 s");
});

test("auto-converge brings it across where no long pause is allowed", async () => {
  const bootStamp = await arrangeBusyGuest();
  const daemon = await startDaemon({
    ...SLOW_LINK,
    hosts: { h2: { maintenance: true }, h3: undefined },
    policy: { maxDowntimeSeconds: 0.3 },
  });
  await expectArrived(bootStamp);
  expect(daemon.output).toContain("it may pause for up to 0.3 s");
  expect(audit().filter(({ outcome }) => outcome === "failed")).toEqual([]);
});

test("post-copy brings it across on request", async () => {
  const bootStamp = await arrangeBusyGuest();
  const policy = { maxDowntimeSeconds: 0.3, maxThrottlePercent: 0, postCopy: true };
  const daemon = await startDaemon({ ...SLOW_LINK, hosts: { h2: { maintenance: true }, h3: undefined }, policy });
  await expectArrived(bootStamp);
  expect(daemon.output).toContain("it moves by post-copy");
});
