import { setTimeout as sleep } from "node:timers/promises";

/** Far more than anything needs: only a real failure should reach it, however loaded the machine. */
const PATIENCE_SECONDS = 120;

/** Polls until `check` gives something truthy, and returns that. An error counts as "not yet". */
export async function until<Value>(what: string, check: () => Value | Promise<Value>): Promise<NonNullable<Value>> {
  const deadline = performance.now() + PATIENCE_SECONDS * 1000;
  let cause: unknown;
  while (performance.now() < deadline) {
    try {
      const value = await check();
      if (value) return value;
      cause = undefined;
    } catch (error) {
      cause = error;
    }
    await sleep(200);
  }
  throw new Error(`waited ${PATIENCE_SECONDS} s until ${what}`, { cause });
}
