import { readFileSync, renameSync } from "node:fs";
import { messageOf } from "../model/errors.js";
import { writeAtomically } from "./atomic-write.js";

/** The format of every file in the state directory. A change of format raises it and brings a migration. */
const STATE_VERSION = 1;

export interface Reading<T> {
  /** Validates the content, throwing if it is not sound. */
  readonly decode: (content: unknown) => T;
  readonly warn: (message: string) => void;
  /** Only the holder of the lock may move a damaged file. */
  readonly setAside: boolean;
}

export function writeStored(path: string, content: unknown): void {
  writeAtomically(path, JSON.stringify({ version: STATE_VERSION, content }));
}

/** Undefined if the file is missing or damaged. Throws if it cannot be read, or if a later release wrote it. */
export function readStored<T>(path: string, { decode, warn, setAside }: Reading<T>): T | undefined {
  const text = readIfPresent(path);
  if (text === undefined) return undefined;
  let version: unknown;
  try {
    const stored = JSON.parse(text) as { version?: unknown; content?: unknown };
    version = stored.version;
    if (version !== STATE_VERSION) throw new Error("it has no known version");
    return decode(stored.content);
  } catch (error) {
    if (typeof version === "number" && version > STATE_VERSION) {
      throw new Error(`${path} has format ${version}, which a later release of wattfold wrote`, { cause: error });
    }
    const aside = `${path}.damaged-${Date.now()}`;
    if (setAside) renameSync(path, aside);
    const cause = messageOf(error).replace(/\s+/g, " ").slice(0, 200);
    warn(`${path} is damaged, and was ${setAside ? `set aside as ${aside}` : "ignored"}: ${cause}`);
    return undefined;
  }
}

export function readIfPresent(path: string): string | undefined {
  try {
    return readFileSync(path, "utf8");
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ENOENT") return undefined;
    throw error;
  }
}
