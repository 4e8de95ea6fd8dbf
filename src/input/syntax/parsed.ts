import type { KeyPath } from "../faults.js";
import { formatCount, LIMITS } from "../limits.js";

/** A file's data, before anything is known of its meaning. */
export interface Parsed {
  readonly value: unknown;
  /** Where each path's key or list entry starts in the text; for one that is not there, its nearest ancestor. */
  offsetsOf(paths: readonly KeyPath[]): number[];
}

/** Text that is not well-formed, or beyond a limit. The message quotes no value, since any might be a password. */
export class Malformed extends Error {
  constructor(
    readonly offset: number,
    cause: string,
  ) {
    super(cause);
  }
}

export const TOO_DEEP = `lists and keys are nested deeper than the limit of ${LIMITS.nesting} levels`;
export const TOO_MANY_VALUES = `the file holds more than the limit of ${formatCount(LIMITS.values)} values`;

export type Mapping = Record<string, unknown>;

export function isMapping(value: unknown): value is Mapping {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Has no prototype, so that a key named `__proto__` is a key like any other. */
export function emptyMapping(): Mapping {
  return Object.create(null) as Mapping;
}
