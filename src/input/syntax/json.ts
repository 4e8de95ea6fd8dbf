import { type KeyPath, quote } from "../faults.js";
import { LIMITS } from "../limits.js";
import { emptyMapping, isMapping, Malformed, type Mapping, type Parsed, TOO_DEEP, TOO_MANY_VALUES } from "./parsed.js";

const [QUOTE, BACKSLASH, COLON, COMMA, SLASH] = [0x22, 0x5c, 0x3a, 0x2c, 0x2f];
const [OPEN_LIST, CLOSE_LIST, OPEN_MAPPING, CLOSE_MAPPING] = [0x5b, 0x5d, 0x7b, 0x7d];

const GAP = /\s+|\/\/.*|\/\*[^]*?\*\//y;
const WORD = /-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false|null|NaN|-?Infinity/y;
const LITERALS = new Map<string, unknown>(Object.entries({ true: true, false: false, null: null }));

/** JSON, with the comments and trailing commas that editors allow. A key that is given twice is refused. */
export function parseJson(text: string): Parsed {
  return {
    value: parseNatively(text) ?? new JsonReader(text).read(),
    offsetsOf(paths) {
      const offsets = paths.map(() => 0);
      new JsonReader(text, (place, offset) => {
        paths.forEach((path, index) => {
          if (place.every((key, depth) => key === path[depth])) offsets[index] = offset;
        });
      }).read();
      return offsets;
    },
  };
}

/** Many times quicker than JsonReader, which is left whatever needs more tolerance or a line number. */
function parseNatively(text: string): unknown {
  const keysWritten = measure(text);
  if (keysWritten === undefined) return undefined;
  try {
    const value: unknown = JSON.parse(text);
    return countKeys(value) === keysWritten ? value : undefined;
  } catch {
    return undefined;
  }
}

/** Enforces the limits before anything is built. Gives the number of keys, or undefined at a comment. */
function measure(text: string): number | undefined {
  let [keys, values, depth] = [0, 0, 0];
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) at = closingQuote(text, at);
    else if (code === COLON) keys++;
    else if (code === SLASH) return undefined;
    else if (code === CLOSE_LIST || code === CLOSE_MAPPING) depth--;
    else if (code === COMMA || code === OPEN_LIST || code === OPEN_MAPPING) {
      if (code !== COMMA && ++depth > LIMITS.nesting) throw new Malformed(at, TOO_DEEP);
      if (++values > LIMITS.values) throw new Malformed(at, TOO_MANY_VALUES);
    }
  }
  return keys;
}

function closingQuote(text: string, opening: number): number {
  let at = opening + 1;
  while (at < text.length && text.charCodeAt(at) !== QUOTE) at += text.charCodeAt(at) === BACKSLASH ? 2 : 1;
  return at;
}

function countKeys(value: unknown): number {
  let keys = 0;
  if (Array.isArray(value)) for (const entry of value) keys += countKeys(entry);
  else if (isMapping(value)) for (const key in value) keys += 1 + countKeys(value[key]);
  return keys;
}

class JsonReader {
  private at = 0;
  private values = 0;
  private readonly place: (string | number)[] = [];

  constructor(
    private readonly text: string,
    private readonly onEntry?: (place: KeyPath, offset: number) => void,
  ) {}

  read(): unknown {
    const value = this.value();
    if (this.peek() !== "") this.expected("the end of the file");
    return value;
  }

  private value(): unknown {
    const first = this.peek();
    if (first === "{") return this.mapping();
    if (first === "[") return this.list();
    if (first === '"') return this.string();
    WORD.lastIndex = this.at;
    const word = WORD.exec(this.text)?.[0] ?? this.expected("a value");
    this.at += word.length;
    return LITERALS.has(word) ? LITERALS.get(word) : Number(word);
  }

  private mapping(): Mapping {
    const mapping = emptyMapping();
    this.entries("}", (start) => {
      const key = this.peek() === '"' ? this.string() : this.expected("a key in straight double quotes");
      if (key in mapping) throw new Malformed(start, `the key ${quote(key)} is given twice`);
      if (!this.take(":")) this.expected("a colon");
      mapping[key] = this.entry(key, start);
    });
    return mapping;
  }

  private list(): unknown[] {
    const list: unknown[] = [];
    this.entries("]", (start) => list.push(this.entry(list.length, start)));
    return list;
  }

  private entries(closer: string, readEntry: (start: number) => void): void {
    if (this.place.length >= LIMITS.nesting) throw new Malformed(this.at, TOO_DEEP);
    this.at++;
    while (!this.take(closer)) {
      readEntry(this.at);
      if (!this.take(",") && this.peek() !== closer) this.expected(`a comma or ${closer}`);
    }
  }

  private entry(key: string | number, start: number): unknown {
    if (++this.values > LIMITS.values) throw new Malformed(start, TOO_MANY_VALUES);
    this.place.push(key);
    this.onEntry?.(this.place, start);
    const value = this.value();
    this.place.pop();
    return value;
  }

  private string(): string {
    const start = this.at;
    this.at = closingQuote(this.text, start) + 1;
    try {
      return JSON.parse(this.text.slice(start, this.at)) as string;
    } catch {
      throw new Malformed(start, "not valid JSON: a quote is not closed on its line, or a backslash is not doubled");
    }
  }

  /** The next character that is neither space nor comment; "" at the end. */
  private peek(): string {
    for (GAP.lastIndex = this.at; GAP.test(this.text);) this.at = GAP.lastIndex;
    return this.text.charAt(this.at);
  }

  private take(character: string): boolean {
    const found = this.peek() === character;
    if (found) this.at++;
    return found;
  }

  private expected(what: string): never {
    const cutShort = this.at >= this.text.length ? ", but the file ends; it may have been cut short" : "";
    throw new Malformed(this.at, `not valid JSON: expected ${what}${cutShort}`);
  }
}
