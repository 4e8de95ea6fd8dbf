import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect } from "vitest";
import { InputError } from "../../src/model/errors.js";

export const folder = mkdtempSync(join(tmpdir(), "wattfold-input-"));
afterAll(() => rmSync(folder, { recursive: true }));

/** Anything but text and bytes is saved as indented JSON. */
export function save(name: string, content: unknown): string {
  const path = join(folder, name);
  const isRaw = typeof content === "string" || Buffer.isBuffer(content);
  writeFileSync(path, isRaw ? content : JSON.stringify(content, null, 2));
  return path;
}

/** The message of the InputError that `read` must throw, without the folder's name. */
export function refusal(read: () => unknown): string {
  try {
    read();
  } catch (error) {
    if (error instanceof InputError) return error.message.replaceAll(`${folder}/`, "");
    throw error;
  }
  return expect.unreachable("the file was accepted");
}
