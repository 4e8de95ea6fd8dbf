import { UNDECODED, UNDECODED_CAUSE } from "../encoding.js";
import { type Fault, MOST_FAULTS, oneOf, quote } from "../faults.js";
import { formatCount, LIMITS } from "../limits.js";
import { closest, didYouMean } from "../suggest.js";
import { isMapping, type Mapping } from "../syntax/parsed.js";
import { type MappingShape, optionFor, type Outline, tagsOf, type UnionShape } from "./outline.js";
import { isScalar, readChoice, READINGS, type Spelling } from "./spellings.js";
import { found, unknownKeyCause } from "./wording.js";

/**
 * Rewrites a file's data in the one spelling that its schema takes: `"5m"` becomes 300, and a key that is null is
 * left out. Finds the faults of form: unknown and missing keys, and values of the wrong kind. Bounds are left to zod.
 */
export function respell(written: unknown, outline: Outline): { value: unknown; faults: readonly Fault[] } {
  const respeller = new Respeller();
  return { value: respeller.value(written, outline), faults: respeller.faults };
}

/** Keys at the top of a file that mean nothing here: an editor's schema, and `x-` keys that hold YAML anchors. */
function isIgnoredKey(key: string): boolean {
  return key === "$schema" || key.startsWith("x-");
}

/** A blank list or block has had its lines commented out. A blank number was forgotten, and its default may harm. */
function isLeftOut(written: unknown, { optional, kind }: Outline): boolean {
  return optional === true && (written === null || (written === "" && kind !== "scalar" && kind !== "choice"));
}

class Respeller {
  readonly faults: Fault[] = [];
  private readonly path: (string | number)[] = [];

  value(written: unknown, outline: Outline): unknown {
    if (outline.nullable && (written === null || written === "")) return null;
    switch (outline.kind) {
      case "scalar":
        return this.scalar(written, outline.spelling);
      case "choice":
        return this.choice(written, outline.choices);
      case "list":
        return Array.isArray(written)
          ? this.list(written, outline.entry)
          : this.expected("a list, such as [a, b]", written);
      default:
        if (!isMapping(written)) return this.expected('keys with values, each as "key: value"', written);
        if (outline.kind === "mapping") return this.mapping(written, outline);
        if (outline.kind === "union") return this.union(written, outline);
        return Object.fromEntries(
          Object.keys(written).map((key) => [key, this.entry(key, written[key], outline.entry)]),
        );
    }
  }

  private scalar(written: unknown, spelling: Spelling): unknown {
    const { read, expected } = READINGS[spelling];
    const value = isScalar(written) ? read(written) : undefined;
    if (value === undefined) return this.expected(expected, written, true);
    if (typeof value === "string" && value.includes(UNDECODED)) return this.fault(UNDECODED_CAUSE);
    if (typeof value === "number" && value > LIMITS.number) {
      return this.fault(`${value} is above the limit of ${LIMITS.number.toExponential()}`);
    }
    return value;
  }

  private choice(written: unknown, choices: readonly string[]): string | undefined {
    const choice = isScalar(written) ? readChoice(written, choices) : undefined;
    if (choice !== undefined) return choice;
    const hint = typeof written === "string" ? didYouMean(written, choices) : "";
    return this.fault(`expected ${oneOf(choices)}${found(written, true)}${hint}`);
  }

  private list(written: readonly unknown[], entry: Outline): unknown {
    if (written.length > LIMITS.listEntries) {
      return this.fault(`has more than the limit of ${formatCount(LIMITS.listEntries)} entries`);
    }
    return written.map((value, index) => this.entry(index, value, entry));
  }

  private mapping(written: Mapping, shape: MappingShape): Mapping {
    const value: Mapping = {};
    let misspelt: (string | undefined)[] | undefined;
    for (const key in written) {
      const outline = shape.keys.get(key);
      if (!outline) (misspelt ??= []).push(this.unknownKey(key, [...shape.keys.keys()], written));
      else if (!isLeftOut(written[key], outline)) value[key] = this.entry(key, written[key], outline);
    }
    for (const key of shape.required) {
      if (!(key in written) && !misspelt?.includes(key)) this.fault(`the key ${quote(key)} is missing`);
    }
    return value;
  }

  private union(written: Mapping, union: UnionShape): unknown {
    const { discriminator, options } = union;
    let tagged = written;
    if (discriminator !== undefined && discriminator in written) {
      const choices = options.flatMap((option) => tagsOf(union, option));
      const tag = this.entry(discriminator, written[discriminator], { kind: "choice", choices });
      if (tag === undefined) return undefined;
      tagged = { ...written, [discriminator]: tag };
    }
    const option = optionFor(union, tagged);
    if (option) return this.mapping(tagged, option);
    const keys = [...new Set(options.flatMap((each) => [...each.keys.keys()]))];
    const unknown = Object.keys(written).find((key) => !keys.includes(key));
    if (unknown !== undefined) return this.unknownKey(unknown, keys, written);
    const needed = discriminator ?? oneOf(options.map((each) => each.required.join(" with ")));
    return this.fault(`needs the key ${needed}`);
  }

  private entry(key: string | number, written: unknown, outline: Outline): unknown {
    if (this.faults.length > MOST_FAULTS) return undefined;
    this.path.push(key);
    const value = this.value(written, outline);
    this.path.pop();
    return value;
  }

  /** Gives the key that was probably meant. */
  private unknownKey(key: string, known: readonly string[], written: Mapping): string | undefined {
    if (this.faults.length > MOST_FAULTS || (this.path.length === 0 && isIgnoredKey(key))) return undefined;
    const meant =
      closest(
        key,
        known.filter((other) => !(other in written)),
      ) ?? closest(key, known);
    this.faults.push({ path: [...this.path, key], cause: unknownKeyCause(key, meant, known), unknownKey: true });
    return meant;
  }

  private expected(what: string, written: unknown, mayQuote = false): undefined {
    return this.fault(`expected ${what}${found(written, mayQuote)}`);
  }

  private fault(cause: string): undefined {
    this.faults.push({ path: [...this.path], cause });
    return undefined;
  }
}
