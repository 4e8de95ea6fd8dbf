import { InputError } from "../model/errors.js";

/** Keys and list positions, from the top of a file down to one value. */
export type KeyPath = readonly (string | number)[];

export interface Fault {
  readonly path: KeyPath;
  readonly cause: string;
  /** The path ends in a key that may be any text, so it gives the line and is not printed. */
  readonly unknownKey?: boolean;
}

/** More faults than this are neither looked for nor shown. */
export const MOST_FAULTS = 10;

const LONGEST_QUOTE = 60;

/** A user's text, fit for a message: short, on one line, and with its invisible characters shown. */
export function quote(text: string): string {
  const shown = JSON.stringify(text.length > LONGEST_QUOTE ? `${text.slice(0, LONGEST_QUOTE)}…` : text);
  return shown.replace(/(?! )[\p{C}\p{Z}]/gu, (character) => `\\u{${character.codePointAt(0)?.toString(16)}}`);
}

/** As in `hosts[2].ipmi.port`. */
export function formatPath(path: KeyPath): string {
  return path.map((key, depth) => (typeof key === "number" ? `[${key}]` : depth > 0 ? `.${key}` : key)).join("");
}

export function errorAt(file: string, line: number, cause: string): InputError {
  return new InputError(`${file}:${line}: ${cause}`);
}

export function lineAt(text: string, offset: number): number {
  let line = 1;
  for (let end = text.indexOf("\n"); end >= 0 && end < offset; end = text.indexOf("\n", end + 1)) line++;
  return line;
}

/** As in "a, b or c". */
export function oneOf(choices: readonly string[]): string {
  return choices.length < 2 ? choices.join("") : `${choices.slice(0, -1).join(", ")} or ${choices.at(-1)}`;
}
