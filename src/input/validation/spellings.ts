import { fold } from "../suggest.js";
import { parseDuration, parseMebibytes, parseMegahertz, parseNumber, parseShare, parseWatts } from "../units.js";

type Scalar = string | number | boolean;

interface Reading {
  /** Completes "expected …". */
  readonly expected: string;
  /** Undefined for a value that does not spell one of these. */
  readonly read: (written: Scalar) => Scalar | undefined;
}

const TRUTH = new Map([
  ...["true", "yes", "on", "y", "1"].map((word) => [word, true] as const),
  ...["false", "no", "off", "n", "0"].map((word) => [word, false] as const),
]);

function quantity(expected: string, parse: (text: string) => number | undefined): Reading {
  return {
    expected,
    read(written) {
      const value = typeof written === "string" ? parse(fullWidthAsPlain(written)) : written;
      return typeof value === "number" && Number.isFinite(value) ? value : undefined;
    },
  };
}

function fullWidthAsPlain(text: string): string {
  return text.replace(/[！-～]/g, (character) => character.normalize("NFKC"));
}

function words(expected: string): Reading {
  return { expected, read: (written) => (typeof written === "boolean" ? undefined : String(written)) };
}

function readFlag(written: Scalar): boolean | undefined {
  return typeof written === "boolean" ? written : TRUTH.get(fold(String(written)));
}

/** Pairs of digits between any of `: - .` or space, with or without leading zeros; groups of four or six; or none. */
function readMac(written: Scalar): string | undefined {
  const groups = fold(String(written)).split(/[:.\s-]/);
  const digits = groups.map((group) => (groups.length === 6 && group.length === 1 ? `0${group}` : group)).join("");
  const isEven =
    groups.length === 6
      ? groups.every((group) => group.length <= 2)
      : groups.every((group) => group.length === 12 / groups.length);
  // A number may be YAML 1.1's base-60 reading of an address, which is no longer the address.
  if (typeof written !== "string" || !isEven || !/^[0-9a-f]{12}$/.test(digits)) return undefined;
  return digits.replace(/..(?!$)/g, "$&:");
}

/** Every kind of single value, with the ways in which people write it. */
export const READINGS = {
  string: words("text"),
  path: words("a path"),
  boolean: { expected: "true or false", read: readFlag },
  mac: { expected: "a MAC address such as 52:54:00:ab:cd:ef", read: readMac },
  number: quantity("a number", parseNumber),
  share: quantity("a share such as 0.8 or 80%", parseShare),
  seconds: quantity("a duration such as 300, 90s or 5m", parseDuration),
  mebibytes: quantity("a size such as 4096 (MiB) or 64GiB", parseMebibytes),
  megahertz: quantity("a frequency such as 2400 (MHz) or 2.4GHz", parseMegahertz),
  watts: quantity("a number of watts", parseWatts),
} satisfies Record<string, Reading>;

export type Spelling = keyof typeof READINGS;

export function isScalar(value: unknown): value is Scalar {
  return typeof value === "string" || typeof value === "number" || typeof value === "boolean";
}

/** In any letter case. YAML 1.1 tools turn an unquoted `on` and `off` into booleans, which are turned back. */
export function readChoice(written: Scalar, choices: readonly string[]): string | undefined {
  if (typeof written === "string" && choices.includes(written)) return written;
  const truth = readFlag(written);
  const word = truth !== undefined && choices.includes("on") ? (truth ? "on" : "off") : fold(String(written));
  const unhyphenated = (text: string): string => fold(text).replace(/[ _-]/g, "");
  return choices.find((choice) => unhyphenated(choice) === unhyphenated(word));
}
