import { existsSync, mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { readSnapshot, type SnapshotFile } from "../../src/input/files.js";
import { policySchema } from "../../src/input/schema/policy.js";
import type { Baseline, Totals } from "../../src/simulation/replay-result.js";
import { type Measured, runCommand, withFile } from "../shared/command.js";

/** A folder with `snapshot.json` and `trace.csv`. The part of its name before any dash names its policy file. */
export interface Recording {
  readonly name: string;
  readonly family: string;
  readonly tracePath: string;
  /** Under its family's policy. */
  readonly snapshot: SnapshotFile;
}

export type Run = Measured<Totals & { readonly baselines?: readonly (Totals & Pick<Baseline, "label">)[] }>;

export function recordingsIn(dataFolder: string): Recording[] {
  return readdirSync(dataFolder)
    .filter((name) => existsSync(join(dataFolder, name, "trace.csv")))
    .map((name) => {
      const [family] = name.split("-");
      const policyPath = fileURLToPath(new URL(`../policies/${family}.yaml`, import.meta.url));
      const snapshot = readSnapshot(
        join(dataFolder, name, "snapshot.json"),
        existsSync(policyPath) ? policyPath : undefined,
      );
      return { name, family, snapshot, tracePath: join(dataFolder, name, "trace.csv") };
    });
}

export function withDefaultPolicy(snapshot: SnapshotFile): SnapshotFile {
  return { ...snapshot, policy: policySchema.parse({}) };
}

export function withoutPStates(snapshot: SnapshotFile): SnapshotFile {
  return {
    ...snapshot,
    hostTypes: snapshot.hostTypes.map((type) => ({ ...type, pstates: type.pstates.slice(-1) })),
    hosts: snapshot.hosts.map((host) => ({ ...host, pstate: undefined })),
  };
}

/** Runs `wattfold simulate`. With a folder, it keeps the snapshot, the result and the log there for another checker. */
export function replay(
  { name, tracePath }: Recording,
  label: string,
  snapshot: SnapshotFile,
  { saveFolder, compare = false }: { saveFolder?: string; compare?: boolean },
): Run {
  const folder = saveFolder && join(saveFolder, name, label.replace(/[^\w.]+/g, "-"));
  if (folder) mkdirSync(folder, { recursive: true });
  const flags = [...(compare ? ["--compare"] : []), ...(folder ? ["--log", join(folder, "log.jsonl")] : [])];
  const run: Run = withFile(snapshot, (path) =>
    runCommand(["simulate", "--snapshot", path, "--trace", tracePath, ...flags]),
  );
  console.error(`${name}, ${label}: ${run.output.kWh.toFixed(1)} kWh, in ${run.commandSeconds.toFixed(0)} s`);
  if (folder) {
    writeFileSync(join(folder, "snapshot.json"), JSON.stringify(snapshot));
    writeFileSync(join(folder, "result.json"), JSON.stringify(run.output));
  }
  return run;
}
