import { afterEach, expect, test, vi } from "vitest";
import { ExpiringCache } from "../../src/drivers/time.js";

afterEach(() => vi.useRealTimers());

test("a cached value is shared until it expires, and a failure is not kept", async () => {
  vi.useFakeTimers();
  const cache = new ExpiringCache<number>(300);
  let fetches = 0;
  const get = () => cache.get("key", async () => ++fetches);
  await expect(cache.get("key", () => Promise.reject(new Error("down")))).rejects.toThrow("down");
  expect(await Promise.all([get(), get()])).toEqual([1, 1]);
  vi.advanceTimersByTime(299_000);
  expect(await get()).toBe(1);
  vi.advanceTimersByTime(2_000);
  expect(await get()).toBe(2);
});
