import { afterEach, beforeEach, describe, expect, it, vi } from "vitest";
import { SystemClock } from "../../src/daemon/system-clock.js";

describe("the system clock's schedule", () => {
  beforeEach(() => void vi.useFakeTimers({ now: Date.parse("2026-03-01T12:00:10Z") }));
  afterEach(() => void vi.useRealTimers());

  async function ticks(seconds: number, overSeconds: number, disturb = () => {}) {
    const times: string[] = [];
    const stop = new SystemClock().every(seconds, () => times.push(new Date().toISOString().slice(14, 19)));
    disturb();
    await vi.advanceTimersByTimeAsync(overSeconds * 1000);
    stop();
    await vi.advanceTimersByTimeAsync(overSeconds * 1000);
    return times;
  }

  it("ticks on the wall clock's marks until it is stopped", async () => {
    expect(await ticks(30, 90)).toEqual(["00:30", "01:00", "01:30"]);
  });

  it("keeps an interval that cron cannot express", async () => {
    expect(await ticks(45, 100)).toEqual(["00:55", "01:40"]);
  });

  it.each([-3600, 86_400])("neither stalls nor races when the wall clock jumps by %i s", async (jump) => {
    const { length } = await ticks(30, 600, () => void vi.setSystemTime(Date.now() + jump * 1000));
    expect(length).toBeGreaterThanOrEqual(13);
    expect(length).toBeLessThanOrEqual(21);
  });
});
