import { oneOf, quote } from "../faults.js";

/** A word, or a number and its unit. More than that may have run on into a line that holds a password. */
const QUOTABLE = /^[^\s=]{0,30}(?: [\p{L}\d%]{1,8})?$/u;
const SECRET_KEY = /^(?:pass(?:word|wd|phrase)?|secret|token|bearerToken)$/i;
const MOST_KEYS_LISTED = 12;

/** Ends a message that began with what was expected. */
export function found(written: unknown, mayQuote: boolean): string {
  if (written === null || written === "") return ", but it has no value";
  if (Array.isArray(written)) return ", not a list";
  if (typeof written === "number" || typeof written === "boolean")
    return mayQuote ? `, not ${written}` : ", not a single value";
  if (typeof written !== "string") return ", not keys with values";
  if (!mayQuote || !QUOTABLE.test(written)) return ", not this text";
  const comma = /^\d+,\d+$/.test(written) ? "; write decimals with a point, and thousands without a separator" : "";
  return `, not ${quote(written)}${comma}`;
}

export function unknownKeyCause(key: string, meant: string | undefined, known: readonly string[]): string {
  // Without a space after its colon, YAML takes a value for part of its key.
  const [word = "", ...rest] = key.split(/[:= ]/);
  const unknown = `unknown key ${quote(rest.length > 0 ? `${word}…` : key)}`;
  const secretFile = known.find((other) => /(?:password|token)File$/i.test(other));
  if (SECRET_KEY.test(word)) {
    return `${unknown}; secrets are not kept in this file${secretFile ? `: put it in its own, and name that in "${secretFile}"` : ""}`;
  }
  if (key.includes(":") && known.includes(word)) return `${unknown}; put a space after the colon`;
  if (meant !== undefined) return `${unknown}; did you mean ${quote(meant)}?`;
  return known.length <= MOST_KEYS_LISTED ? `${unknown}; expected ${oneOf(known)}` : unknown;
}
