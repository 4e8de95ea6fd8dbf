import { closeSync, constants, fchownSync, mkdirSync, openSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { messageOf } from "../model/errors.js";

export function createStateDirectory(path: string): void {
  try {
    mkdirSync(path, { recursive: true, mode: 0o750 });
  } catch (error) {
    throw new Error(
      `The state directory cannot be made; set stateDirectory to a folder that this user may write: ${messageOf(error)}`,
      { cause: error },
    );
  }
}

/** Gives a file that root has just made to the owner of its folder, or the service could no longer use it. */
function handOver(descriptor: number, path: string): void {
  if (process.getuid?.() !== 0) return;
  const { uid, gid } = statSync(dirname(path));
  if (uid !== 0) fchownSync(descriptor, uid, gid);
}

/** Opens a file of the state directory. It never follows a link, since root may be writing in the service's folder. */
export function openOwned(path: string, flags: number): number {
  const descriptor = openSync(path, flags | constants.O_CREAT | constants.O_NOFOLLOW, 0o640);
  try {
    handOver(descriptor, path);
  } catch (error) {
    closeSync(descriptor);
    throw error;
  }
  return descriptor;
}
