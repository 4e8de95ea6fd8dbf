import { z } from "zod";
import type { Policy, Tariff } from "../model/policy.js";
import type { Problem } from "../model/problem.js";
import type { Snapshot } from "../model/snapshot.js";
import { readDocument } from "./document.js";
import { type Config, configSchema } from "./schema/config.js";
import { policySchema } from "./schema/policy.js";
import { problemSchema, snapshotSchema } from "./schema/snapshot.js";

export type SnapshotFile = Snapshot & { readonly policy: Policy; readonly tariff: Tariff };

export function readProblem(path: string): Problem {
  return readDocument(path, problemSchema);
}

/** The keys that the file at `policyPath` sets override the snapshot's own. */
export function readSnapshot(path: string, policyPath?: string): SnapshotFile {
  const snapshot = readDocument(path, snapshotSchema);
  return policyPath === undefined ? snapshot : { ...snapshot, policy: overridePolicy(snapshot.policy, policyPath) };
}

/** The file holds the keys bare or under `policy`. */
export function overridePolicy(policy: Policy, path: string): Policy {
  const overridden = z.preprocess(
    (file: { policy?: object } | null) => ({ ...policy, ...(file?.policy ?? file) }),
    policySchema,
  );
  return readDocument(path, overridden);
}

/** Paths in the result are absolute. */
export function readConfig(path: string): Config {
  return readDocument(path, configSchema);
}
