import { closeSync, constants, fsyncSync, openSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { openOwned } from "./ownership.js";

/**
 * Replaces a file whole or not at all, and durably. The write-file-atomic package ignores a short write, and so on a
 * full disk renames a truncated file into place.
 */
export function writeAtomically(path: string, text: string): void {
  const draft = `${path}.new`;
  try {
    flushAndClose(openOwned(draft, constants.O_WRONLY | constants.O_TRUNC), text);
    renameSync(draft, path);
  } catch (error) {
    rmSync(draft, { force: true });
    throw error;
  }
  flushAndClose(openSync(dirname(path), "r"));
}

function flushAndClose(descriptor: number, text?: string): void {
  try {
    if (text !== undefined) writeFileSync(descriptor, text);
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}
