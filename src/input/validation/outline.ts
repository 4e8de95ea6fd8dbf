import { z } from "zod";
import { isMapping, type Mapping } from "../syntax/parsed.js";
import type { Spelling } from "./spellings.js";

/** A schema's structure without zod's wrappers: what reading, resolving paths and the reference page all walk. */
export type Outline = Shape & {
  readonly optional?: boolean;
  readonly nullable?: boolean;
  readonly description?: string;
  readonly default?: unknown;
};

type Shape =
  | MappingShape
  | UnionShape
  | { readonly kind: "list"; readonly entry: Outline }
  | { readonly kind: "dictionary"; readonly entry: Outline }
  | { readonly kind: "choice"; readonly choices: readonly string[] }
  | { readonly kind: "scalar"; readonly spelling: Spelling };

export interface MappingShape {
  readonly kind: "mapping";
  readonly keys: ReadonlyMap<string, Outline>;
  readonly required: readonly string[];
}

export interface UnionShape {
  readonly kind: "union";
  readonly options: readonly MappingShape[];
  /** The key whose value picks the option. Without one, the keys that are present pick it. */
  readonly discriminator?: string;
}

/** Says how a field may be written, where its type alone does not. */
export const spellings = z.registry<{ spelling: Spelling }>();

export function outlineOf(schema: z.core.$ZodType): Outline {
  const description = z.globalRegistry.get(schema)?.description;
  return { ...shapeOf(schema), ...(description === undefined ? {} : { description }) };
}

function shapeOf(schema: z.core.$ZodType): Outline {
  const spelling = spellings.get(schema)?.spelling;
  if (spelling) return { kind: "scalar", spelling };
  const definition = (schema as z.core.$ZodTypes)._zod.def;
  switch (definition.type) {
    case "optional":
      return { ...outlineOf(definition.innerType), optional: true };
    case "nullable":
      return { ...outlineOf(definition.innerType), nullable: true };
    case "default":
    case "prefault":
      return { ...outlineOf(definition.innerType), optional: true, default: definition.defaultValue };
    case "pipe":
      return outlineOf(definition.in);
    case "object":
      return mappingOf(definition.shape);
    case "union":
      return {
        kind: "union",
        options: definition.options.map((option) => mappingOf((option as z.ZodObject).shape)),
        discriminator: (definition as Partial<z.core.$ZodDiscriminatedUnionDef>).discriminator,
      };
    case "array":
      return { kind: "list", entry: outlineOf(definition.element) };
    case "record":
      return { kind: "dictionary", entry: outlineOf(definition.valueType) };
    case "enum":
      return { kind: "choice", choices: Object.values(definition.entries).map(String) };
    case "literal":
      return { kind: "choice", choices: definition.values.map(String) };
    case "number":
    case "boolean":
    case "string":
      return { kind: "scalar", spelling: definition.type };
    default:
      throw new TypeError(`files cannot hold a value of zod's type ${definition.type}`);
  }
}

function mappingOf(shape: z.core.$ZodShape): MappingShape {
  const keys = new Map(Object.entries(shape).map(([key, schema]) => [key, outlineOf(schema)]));
  return { kind: "mapping", keys, required: [...keys.keys()].filter((key) => !keys.get(key)?.optional) };
}

/** The values of a union's discriminator that pick `option`. */
export function tagsOf(union: UnionShape, option: MappingShape): readonly string[] {
  const tag = option.keys.get(union.discriminator ?? "");
  return tag?.kind === "choice" ? tag.choices : [];
}

/** The option that a value is meant for; undefined when nothing in it says so. */
export function optionFor(union: UnionShape, value: Mapping): MappingShape | undefined {
  const { discriminator, options } = union;
  if (discriminator !== undefined) {
    return options.find((option) => tagsOf(union, option).some((tag) => tag === value[discriminator]));
  }
  const knownKeys = options.map((option) => Object.keys(value).filter((key) => option.keys.has(key)).length);
  const most = Math.max(...knownKeys);
  return most > 0 ? options[knownKeys.indexOf(most)] : undefined;
}

/** A copy of valid data, with `change` applied to each value of one spelling. */
export function mapSpelling(
  value: unknown,
  outline: Outline,
  spelling: Spelling,
  change: (text: string) => string,
): unknown {
  const map = (entry: unknown, inner: Outline | undefined): unknown =>
    inner ? mapSpelling(entry, inner, spelling, change) : entry;
  if (outline.kind === "scalar" && outline.spelling === spelling && typeof value === "string") return change(value);
  if (outline.kind === "list" && Array.isArray(value)) return value.map((entry) => map(entry, outline.entry));
  if (!isMapping(value)) return value;
  if (outline.kind === "union") return map(value, optionFor(outline, value));
  if (outline.kind !== "mapping") return value;
  return Object.fromEntries(Object.entries(value).map(([key, entry]) => [key, map(entry, outline.keys.get(key))]));
}
