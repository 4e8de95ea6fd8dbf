import { setTimeout as delay } from "node:timers/promises";
import { describe, expect, it } from "vitest";
import { VirtualClock } from "../../src/simulation/virtual-clock.js";

describe("a virtual clock", () => {
  it("fires timers by time, then in the order in which they were set, and skips cancelled ones", async () => {
    const clock = new VirtualClock(100);
    const fired = [];
    const set = (name, time) => clock.at(time, () => fired.push(`${name} ${clock.now()}`));
    set("late", 130);
    set("first", 110);
    set("cancelled", 110)();
    set("second", 110);
    set("beyond", 151);
    await clock.advance(50);
    expect(fired).toEqual(["first 110", "second 110", "late 130"]);
    expect(clock.now()).toBe(150);
  });

  it("repeats without drift until it is told to stop", async () => {
    const clock = new VirtualClock();
    const times = [];
    const stop = clock.every(0.1, () => times.push(clock.now()) === 1000 && stop());
    await clock.advance(200);
    expect(times).toHaveLength(1000);
    expect(times.at(-1)).toBe(100);
  });

  it("ends a sleep at once when its signal aborts", async () => {
    const clock = new VirtualClock();
    const abort = new AbortController();
    clock.at(5, () => abort.abort());
    await clock.finish(clock.sleep(60, abort.signal).then(() => clock.sleep(60, abort.signal)));
    expect(clock.now()).toBe(5);
  });

  it("stands still while real work is held", async () => {
    const clock = new VirtualClock();
    const ended = clock
      .sleep(10)
      .then(() => clock.hold(delay(20)))
      .then(() => clock.now());
    await clock.advance(100);
    expect(await ended).toBe(10);
  });

  it("lets the wall clock jump alone", () => {
    const clock = new VirtualClock(1000);
    clock.jump(-400);
    expect([clock.now(), clock.wallTime()]).toEqual([1000, 600]);
  });
});
