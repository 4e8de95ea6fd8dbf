import { describe, expect, it } from "vitest";
import { Replayer } from "../../src/simulation/replay.js";
import { normals, setting, traceOf } from "./fixtures.js";

const [HOUR, DAY] = [3600, 86_400];
const HOSTS = { h1: "on", h2: "on", h3: "on" };

/** Six VMs that share one course of demand, each with its own noise. */
async function replay(hours, demandAt, policy = {}, noise = 0.02) {
  const normal = normals();
  const names = ["a", "b", "c", "d", "e", "f"];
  const noisy = (time) => Math.max(0, demandAt(time) * (1 + noise * normal()));
  const vms = Object.fromEntries(names.map((name, index) => [name, [`h${1 + (index % 3)}`, demandAt(0)]]));
  const rows = Array.from({ length: 12 * hours }, (_, row) => names.map(() => noisy(300 * row)));
  const columns = names.map((name, column) => [name, (time) => rows[time / 300][column]]);
  const replayer = new Replayer(
    setting(HOSTS, vms, { policy }),
    traceOf(rows.length, 300, Object.fromEntries(columns)),
  );
  return { ...(await replayer.run()).totals, log: replayer.log() };
}

describe("a replay", () => {
  it("saves energy on light load, and then rests", async () => {
    const { kWh, kWhAllOn, overloadedShare, log } = await replay(6, () => 40);
    expect(kWh).toBeLessThan(0.45 * kWhAllOn);
    expect(overloadedShare).toBe(0);
    expect(log.filter(({ start }) => start > HOUR)).toEqual([]);
  });

  it("never sees the future: traces that part at one moment give the same actions until a row later", async () => {
    const [calm, stormy] = [await replay(4, () => 40), await replay(4, (time) => (time < 2 * HOUR ? 40 : 350))];
    const early = ({ log }) => log.filter(({ start }) => start < 2 * HOUR + 300);
    expect(early(stormy)).toEqual(early(calm));
    expect(stormy.log.find(({ kind }) => kind === "power-on").start).toBe(2 * HOUR + 300);
  });

  it("wakes hosts ahead of a rise that it saw the day before", async () => {
    const { log } = await replay(36, (time) => (time % DAY >= 9 * HOUR && time % DAY < 12 * HOUR ? 250 : 40));
    const awakeAt = (day) => log.find(({ kind, start }) => kind === "power-on" && start > day * DAY).end - day * DAY;
    expect(awakeAt(0)).toBeGreaterThan(9 * HOUR);
    expect(awakeAt(1)).toBeLessThanOrEqual(9 * HOUR);
    expect(awakeAt(1)).toBeGreaterThan(8 * HOUR);
  });

  it.each([
    [0.05, HOUR],
    [0.1, HOUR],
    [0.3, HOUR / 2],
  ])("does not cycle a host when load swings around its boundary by %s every %s s", async (share, seconds) => {
    const swinging = (time) => 133 * (1 + share * Math.sin((2 * Math.PI * time) / seconds));
    const { powerOns } = await replay(12, swinging, { maxPowerCyclesPerDay: 1000 });
    expect(powerOns).toBeLessThanOrEqual(1);
  });

  it("trades energy for overload as overloadRisk rises", async () => {
    const at = (overloadRisk) => replay(24, () => 130, { overloadRisk, maxUtilization: 1 }, 0.4);
    const [careful, bold] = [await at(0.001), await at(0.3)];
    expect(bold.kWh).toBeLessThan(careful.kWh);
    expect(bold.overloadedShare).toBeGreaterThan(careful.overloadedShare);
  });

  it("leaves more room with a larger growthAllowance", async () => {
    const offAt = async (growthAllowance) => (await replay(2, () => 110, { growthAllowance })).powerOffs;
    expect([await offAt(0), await offAt(0.5)]).toEqual([2, 1]);
  });
});
