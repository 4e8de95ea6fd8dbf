import { spawnSync } from "node:child_process";
import { closeSync, constants } from "node:fs";
import { join } from "node:path";
import { createStateDirectory, openOwned } from "./ownership.js";

const HELD_ELSEWHERE = 75;

/**
 * Takes the state directory for this process, and returns the way to let it go. flock(1) locks a descriptor that we
 * keep open, so the kernel frees the lock however we die: unlike a pid or an age, it cannot go stale.
 */
export function lockStateDirectory(directory: string): () => void {
  createStateDirectory(directory);
  const descriptor = openOwned(join(directory, "lock"), constants.O_RDWR);
  const flock = spawnSync("flock", ["--nonblock", "--conflict-exit-code", `${HELD_ELSEWHERE}`, "3"], {
    stdio: ["ignore", "ignore", "pipe", descriptor],
    encoding: "utf8",
  });
  if (flock.status === 0) return () => closeSync(descriptor);
  closeSync(descriptor);
  if (flock.status === HELD_ELSEWHERE) throw new Error(`Another wattfold is already running on ${directory}.`);
  throw new Error(
    `${directory} cannot be locked with flock (util-linux): ${flock.error?.message ?? flock.stderr.trim()}`,
  );
}
