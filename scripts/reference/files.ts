import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { format, resolveConfig } from "prettier";
import { jsonSchema } from "./json-schema.js";
import { referenceTables } from "./tables.js";

const MARKER = "<!-- `npm run generate` writes the rest of this page from src/input/schema. -->";

/** Each generated file as it should be. */
export function generatedFiles(): Promise<{ path: string; text: string }[]> {
  const page = fromRoot("docs/configuration.md");
  const [introduction] = readFileSync(page, "utf8").split(MARKER);
  return Promise.all([
    formatted(fromRoot("config/wattfold.schema.json"), JSON.stringify(jsonSchema())),
    formatted(page, `${introduction}${MARKER}\n\n${referenceTables()}`),
  ]);
}

function fromRoot(path: string): string {
  return fileURLToPath(new URL(`../../${path}`, import.meta.url));
}

async function formatted(path: string, text: string): Promise<{ path: string; text: string }> {
  return { path, text: await format(text, { ...(await resolveConfig(path)), filepath: path }) };
}
