import { readlinkSync } from "node:fs";
import { fileURLToPath } from "node:url";

/** Runs the command that follows it in network, mount and process namespaces of its own. */
export const ISOLATE = fileURLToPath(new URL("isolate.sh", import.meta.url));

/** Outside those namespaces a lab would change the real machine's network and mounts. */
export function assertIsolated(): void {
  if (process.env.WATTFOLD_LAB_NAMESPACE !== readlinkSync("/proc/self/ns/net")) {
    throw new Error("A lab needs its own namespaces: use `--config test/lab/vitest.config.ts` or rig/isolate.sh.");
  }
}
