import { configSchema } from "../../src/input/schema/config.js";
import { type MappingShape, type Outline, outlineOf, tagsOf } from "../../src/input/validation/outline.js";
import type { Spelling } from "../../src/input/validation/spellings.js";

const KINDS: Record<Spelling, string> = {
  string: "text",
  path: "path",
  boolean: "flag",
  mac: "MAC",
  number: "number",
  share: "share",
  seconds: "duration",
  mebibytes: "size",
  megahertz: "frequency",
  watts: "watts",
};

/** A Markdown section for each block of the configuration. */
export function referenceTables(): string {
  return sections("", outlineOf(configSchema)).join("\n\n");
}

function sections(path: string, outline: Outline): string[] {
  const heading = path === "" ? "## Top-level keys" : `## \`${path}\``;
  switch (outline.kind) {
    case "list":
      return sections(`${path}[]`, outline.entry);
    case "mapping":
      return [heading, table(outline), ...innerSections(path, [outline])];
    case "union":
      return [
        heading,
        ...outline.options.flatMap((option) => {
          const [tag] = tagsOf(outline, option);
          return [`### With \`${tag ? `${outline.discriminator}: ${tag}` : option.required.at(-1)}\``, table(option)];
        }),
        ...innerSections(path, outline.options),
      ];
    default:
      return [];
  }
}

/** A block that several options of a union have is described once. */
function innerSections(path: string, options: readonly MappingShape[]): string[] {
  const keys = new Map(options.flatMap((option) => [...option.keys]));
  return [...keys].flatMap(([key, outline]) => sections(path === "" ? key : `${path}.${key}`, outline));
}

function table({ keys }: MappingShape): string {
  const rows = [...keys].map(([key, outline]) => {
    if (!outline.description) throw new Error(`the key ${key} has no description`);
    return `| \`${key}\` | ${kindOf(outline)} | ${defaultOf(outline)} | ${outline.description.replaceAll("|", "\\|")} |`;
  });
  return ["| Key | Value | Default | Meaning |", "| --- | --- | --- | --- |", ...rows].join("\n");
}

function kindOf(outline: Outline): string {
  switch (outline.kind) {
    case "scalar":
      return KINDS[outline.spelling];
    case "choice":
      return outline.choices.map((choice) => `\`${choice}\``).join(", ");
    case "list":
      return kindOf(outline.entry) === "block" ? "list of blocks" : `list of ${kindOf(outline.entry)}`;
    case "dictionary":
      return `names with ${kindOf(outline.entry)}`;
    default:
      return "block";
  }
}

function defaultOf(outline: Outline): string {
  if (!outline.optional) return "required";
  const entries = typeof outline.default === "object" ? Object.entries(outline.default ?? {}) : undefined;
  if (outline.default === undefined || entries?.length === 0) return "";
  const isBlock = entries && !Array.isArray(outline.default);
  return `\`${isBlock ? entries.map((entry) => entry.join(": ")).join(", ") : String(outline.default)}\``;
}
