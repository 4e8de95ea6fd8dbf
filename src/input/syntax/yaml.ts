import { createRequire } from "node:module";
import type * as Yaml from "yaml";
import { type KeyPath, quote } from "../faults.js";
import { formatBytes, formatCount, LIMITS } from "../limits.js";
import { emptyMapping, isMapping, Malformed, type Mapping, type Parsed, TOO_DEEP } from "./parsed.js";

const NULL = /^(?:~|null|Null|NULL)$/;
const AROUND_KEY = /^[ \u00a0-]*(?:\w+:[ \u00a0]*)?|[{,][ \u00a0]*\w+:[ \u00a0]*/gm;
const STANDARD_TAG = /^tag:yaml\.org,2002:(?:str|int|float|bool|null|map|seq|merge)$/;

/** The library's own messages may quote the file, and with it a password. */
const CAUSES: Partial<Record<Yaml.ErrorCode, string>> = {
  BAD_DQ_ESCAPE: "a backslash in double quotes must be doubled; or use single quotes",
  BAD_INDENT: "this line is not indented like the others of its block, or a bracket above is not closed",
  BAD_SCALAR_START: "a value that starts with a symbol needs quotes",
  BLOCK_AS_IMPLICIT_KEY: 'the next line is indented too far, or a value that holds ": " needs quotes',
  MISSING_CHAR: "a colon, dash, comma, closing quote or bracket is missing, or the line is wrongly indented",
  MULTILINE_IMPLICIT_KEY: "a key needs a colon and a space after it",
  TAB_AS_INDENT: "this line is indented with a tab; use spaces",
};

let library: typeof Yaml | undefined;

/** Loaded on first use, so that a command that is given JSON does not wait for it. */
function yaml(): typeof Yaml {
  return (library ??= createRequire(import.meta.url)("yaml") as typeof Yaml);
}

/**
 * Every scalar but null stays text, for the schema to interpret. That is how `name: 007`, `name: no` and
 * `alwaysOn: no` all mean what they say, whichever version of YAML wrote them.
 */
export function parseYaml(text: string): Parsed {
  checkSize(text);
  // Text copied from a web page has no-break spaces around its keys.
  const root = compose(text.includes("\u00a0") ? text.replace(AROUND_KEY, (key) => key.replace(/\s/g, " ")) : text);
  return {
    value: root && new Converter().convert(root, 0),
    offsetsOf: (paths) => paths.map((path) => offsetOf(root, path)),
  };
}

/** The library takes some 25 times longer than JSON.parse, and a kilobyte or two for each entry. */
function checkSize(text: string): void {
  const beyond = (limit: string): Error => new Malformed(0, `beyond the limit of ${limit} for YAML; use JSON`);
  if (text.length > LIMITS.yamlBytes) throw beyond(formatBytes(LIMITS.yamlBytes));
  const separator = /[\n,[{]/g;
  for (let entries = 0; separator.test(text); entries++) {
    if (entries >= LIMITS.yamlEntries) throw beyond(`${formatCount(LIMITS.yamlEntries)} lines, commas and brackets`);
  }
}

function compose(text: string): Yaml.ParsedNode | null {
  // The library's check for repeated keys is quadratic; Converter has its own.
  const composer = new (yaml().Composer)({ schema: "failsafe", uniqueKeys: false, resolveKnownTags: false });
  let root: Yaml.ParsedNode | null = null;
  for (const { errors, contents, range } of composer.compose(tokens(text))) {
    const [error] = errors;
    if (error) throw notValid(error.pos[0], CAUSES[error.code]);
    if (yaml().isScalar(contents) && contents.source === "") continue;
    if (root) throw new Malformed(range[0], "a second YAML document starts here; the file may hold only one");
    root = contents;
  }
  return root;
}

/** Stops at the first fault and at deep nesting, where the library would carry on through the whole file. */
function* tokens(text: string): Generator<Yaml.CST.Token> {
  const parser = new (yaml().Parser)();
  for (const lexeme of new (yaml().Lexer)().lex(text)) {
    for (const token of parser.next(lexeme)) {
      if (token.type === "error") throw notValid(token.offset);
      yield token;
    }
    // Beside the collections, the stack holds the document and one scalar.
    if (parser.stack.length > LIMITS.nesting + 2) throw new Malformed(parser.offset, TOO_DEEP);
  }
  yield* parser.end();
}

function notValid(offset: number, cause = "check the indentation, quotes and brackets here"): Malformed {
  return new Malformed(offset, `not valid YAML: ${cause}`);
}

/** Turns nodes into plain data, within the limit on what aliases may add. */
class Converter {
  private readonly anchors = new Map<string, { readonly value: unknown; readonly size: number }>();
  private size = 0;
  private aliasedSize = 0;

  convert(node: Yaml.ParsedNode | null, depth: number): unknown {
    if (node === null) return "";
    if (yaml().isAlias(node)) return this.resolve(node);
    if (depth > LIMITS.nesting) throw new Malformed(node.range[0], TOO_DEEP);
    if (node.tag !== undefined && !STANDARD_TAG.test(node.tag)) {
      throw new Malformed(node.range[0], "YAML tags are not supported; a value that starts with ! needs quotes");
    }
    const sizeBefore = this.size++;
    let value: unknown;
    if (yaml().isMap(node)) value = this.mapping(node, depth);
    else if (yaml().isSeq(node)) value = node.items.map((item) => this.convert(item, depth + 1));
    else value = node.type === "PLAIN" && NULL.test(node.source) ? null : node.source;
    if (node.anchor) this.anchors.set(node.anchor, { value, size: this.size - sizeBefore });
    return value;
  }

  private resolve(alias: Yaml.Alias.Parsed): unknown {
    const anchor = this.anchors.get(alias.source);
    if (!anchor)
      throw notValid(alias.range[0], "an alias has no anchor above it; a value that starts with * needs quotes");
    this.size += anchor.size;
    this.aliasedSize += anchor.size;
    if (this.aliasedSize <= LIMITS.aliasedValues) return anchor.value;
    throw new Malformed(
      alias.range[0],
      `aliases add more than the limit of ${formatCount(LIMITS.aliasedValues)} values`,
    );
  }

  private mapping(node: Yaml.YAMLMap.Parsed, depth: number): Mapping {
    const mapping = emptyMapping();
    const merged: unknown[] = [];
    for (const pair of node.items) {
      const offset = (pair.key ?? node).range[0];
      const key = this.convert(pair.key, depth + 1);
      if (typeof key !== "string")
        throw notValid(offset, "a key must be a word; a value that starts with { needs quotes");
      if (key in mapping) throw new Malformed(offset, `the key ${quote(key)} is given twice`);
      const value = this.convert(pair.value, depth + 1);
      if (key === "<<") merged.push(value);
      else mapping[key] = value;
    }
    for (const defaults of merged.flat()) {
      if (!isMapping(defaults)) throw notValid(node.range[0], "<< merges only keys with values");
      for (const key in defaults) if (!(key in mapping)) mapping[key] = defaults[key];
    }
    return mapping;
  }
}

function offsetOf(root: Yaml.ParsedNode | null, path: KeyPath): number {
  let node = root;
  let offset = root?.range[0] ?? 0;
  for (const key of path) {
    const pair = yaml().isMap(node) && node.items.find((item) => yaml().isScalar(item.key) && item.key.source === key);
    const item = yaml().isSeq(node) && node.items[Number(key)];
    if (pair) [node, offset] = [pair.value, pair.key.range[0]];
    else if (item) [node, offset] = [item, item.range[0]];
    else break;
  }
  return offset;
}
