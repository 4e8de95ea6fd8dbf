import { readFileSync } from "node:fs";
import { parse } from "yaml";
import type { z } from "zod";
import { InputError, messageOf } from "../model/errors.js";

/** Reads a YAML or JSON file and validates it. Throws an InputError that names the file, the place and the cause. */
export function readDocument<T>(path: string, schema: z.ZodType<T>): T {
  let value: unknown;
  try {
    const text = readFileSync(path, "utf8");
    value = path.endsWith(".json") ? JSON.parse(text) : parse(text);
  } catch (error) {
    throw new InputError(`${path}: ${messageOf(error)}`);
  }
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  throw new InputError(
    result.error.issues.map((issue) => `${path}: ${issue.path.join(".")}: ${issue.message}`).join("\n"),
  );
}
