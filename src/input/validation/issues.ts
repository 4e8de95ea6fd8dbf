import type { z } from "zod";
import type { Fault, KeyPath } from "../faults.js";
import { formatCount } from "../limits.js";

type Issue = z.core.$ZodIssue;

/** zod's issues in plain words. `data` is what it was given. */
export function* faultsOf(issues: readonly Issue[], data: unknown, under: KeyPath = []): Generator<Fault> {
  for (const issue of issues) {
    const path = [...under, ...(issue.path as KeyPath)];
    // The keys are known to fit one option of a union, so the others are those that complain of keys.
    const meant = issue.code === "invalid_union" && issue.errors.find((option) => option.every(isAboutValue));
    if (meant) yield* faultsOf(meant, data, path);
    else yield { path, cause: causeOf(issue, valueAt(data, path)) };
  }
}

function isAboutValue(issue: Issue): boolean {
  return issue.code !== "unrecognized_keys";
}

function valueAt(data: unknown, path: KeyPath): unknown {
  return path.reduce((value, key) => (value as Record<string | number, unknown> | undefined)?.[key], data);
}

function causeOf(issue: Issue, value: unknown): string {
  const not = typeof value === "number" ? `, not ${value}` : "";
  if (issue.code === "invalid_type" && issue.expected === "int") return `must be a whole number${not}`;
  if (issue.code === "too_small") {
    if (typeof value === "number") return `must be ${issue.inclusive ? "at least" : "above"} ${issue.minimum}${not}`;
    return issue.minimum === 1 ? "must not be empty" : `needs at least ${issue.minimum} ${unitOf(value)}`;
  }
  if (issue.code === "too_big") {
    if (typeof value === "number") return `must be ${issue.inclusive ? "at most" : "below"} ${issue.maximum}${not}`;
    return `has more than the limit of ${formatCount(Number(issue.maximum))} ${unitOf(value)}`;
  }
  return issue.message;
}

function unitOf(value: unknown): string {
  return Array.isArray(value) ? "entries" : "characters";
}
