const DECIMAL = String.raw`(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?`;
const NUMBER = new RegExp(`^[+-]?${DECIMAL}$`, "i");
const QUANTITY = new RegExp(`^(${DECIMAL}) ?([a-z%]+)$`, "i");
const DURATION_PART = /(\d+(?:\.\d+)?|\.\d+) ?([a-zA-Z]+) ?/y;

/** Longer text is no number. The cap also keeps the patterns above quick on any input. */
const LONGEST_QUANTITY = 64;

const SECONDS_IN = spellings([
  [0.001, "ms msec millisecond milliseconds"],
  [1, "s sec secs second seconds"],
  [60, "m min mins minute minutes"],
  [3600, "h hr hrs hour hours"],
  [86400, "d day days"],
  [604800, "w week weeks"],
]);

// As in libvirt: a lone letter is binary, like KiB, and KB is decimal.
const MEBIBYTES_IN = spellings(
  ["k", "m", "g", "t"].flatMap((prefix, index) => [
    [1024 ** (index - 1), `${prefix} ${prefix}i ${prefix}ib`] as const,
    [1000 ** (index + 1) / 2 ** 20, `${prefix}b`] as const,
  ]),
);

const MEGAHERTZ_IN = spellings([
  [0.001, "khz"],
  [1, "mhz"],
  [1000, "ghz"],
]);

const WATTS_IN = spellings([
  [1, "w watt watts"],
  [1000, "kw"],
]);

function spellings(units: readonly (readonly [number, string])[]): ReadonlyMap<string, number> {
  return new Map(units.flatMap(([size, words]) => words.split(" ").map((word) => [word, size] as const)));
}

function tidy(text: string): string {
  return text.length > LONGEST_QUANTITY ? "" : text.trim().replace(/\s+/g, " ");
}

/** A plain decimal number. Unlike `Number`, it takes neither "", "0x10" nor "Infinity". */
export function parseNumber(text: string): number | undefined {
  const digits = tidy(text).replace(/(?<=\d)_(?=\d)/g, "");
  return NUMBER.test(digits) ? Number(digits) : undefined;
}

function parseQuantity(text: string, units: ReadonlyMap<string, number>): number | undefined {
  const [, amount, unit] = QUANTITY.exec(tidy(text)) ?? [];
  const size = units.get(unit?.toLowerCase() ?? "");
  return size === undefined ? parseNumber(text) : Number(amount) * size;
}

/** Seconds, from `90`, `5m`, `1h30m` or `2 days`. */
export function parseDuration(text: string): number | undefined {
  const parts = tidy(text);
  const plain = parseNumber(parts);
  if (plain !== undefined || parts === "") return plain;
  let seconds = 0;
  for (DURATION_PART.lastIndex = 0; DURATION_PART.lastIndex < parts.length;) {
    const [, amount, unit = ""] = DURATION_PART.exec(parts) ?? [];
    // systemd reads a lone capital M as months.
    const size = unit === "M" ? undefined : SECONDS_IN.get(unit.toLowerCase());
    if (size === undefined) return undefined;
    seconds += Number(amount) * size;
  }
  return seconds;
}

/** MiB, from `4096`, `64GiB` or `64 G`. */
export function parseMebibytes(text: string): number | undefined {
  return parseQuantity(text, MEBIBYTES_IN);
}

/** MHz, from `2400` or `2.4 GHz`. */
export function parseMegahertz(text: string): number | undefined {
  return parseQuantity(text, MEGAHERTZ_IN);
}

/** Watts, from `154` or `154 W`. */
export function parseWatts(text: string): number | undefined {
  return parseQuantity(text, WATTS_IN);
}

/** A share of one, from `0.8` or `80%`. */
export function parseShare(text: string): number | undefined {
  const percent = text.trimEnd().endsWith("%") ? parseNumber(text.trimEnd().slice(0, -1)) : undefined;
  return percent === undefined ? parseNumber(text) : percent / 100;
}
