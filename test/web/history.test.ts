import { describe, expect, it } from "vitest";
import { History } from "../../src/web/history.js";
import { status } from "./fixtures.js";

function timesKept(times: readonly number[]) {
  const history = new History();
  for (const time of times) history.record(status({ time }));
  return history.points.map((point) => point.time);
}

describe("the page's history", () => {
  it("covers the last day evenly in a bounded number of points", () => {
    const times = Array.from({ length: 2 * 2880 }, (_, sample) => sample * 30);
    const kept = timesKept(times);
    expect(kept.length).toBeLessThanOrEqual(1500);
    expect(kept.at(-1)).toBe(times.at(-1));
    expect(kept.at(-1)! - kept[0]!).toBeGreaterThan(86_000);
    expect(kept.at(-1)! - kept[0]!).toBeLessThanOrEqual(86_400);
    expect(Math.max(...kept.slice(1).map((time, index) => time - kept[index]!))).toBeLessThanOrEqual(120);
  });

  it("keeps its times rising when the clock is set back", () => {
    expect(timesKept([100, 200, 300, 150, 150, 160])).toEqual([100, 150, 160]);
  });
});
