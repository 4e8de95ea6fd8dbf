import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { onTestFinished } from "vitest";

export function scratch(): string {
  const path = mkdtempSync(join(tmpdir(), "wattfold-"));
  onTestFinished(() => rmSync(path, { recursive: true }));
  return path;
}
