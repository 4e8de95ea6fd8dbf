import { sum } from "../../model/collections.js";
import type { Samples, Trace } from "../../model/demand.js";
import { fastestIndex } from "../../model/power.js";
import type { Host, Snapshot } from "../../model/snapshot.js";
import type { Baseline, TimedChange } from "../replay-result.js";
import { type Progress, Stage } from "../stage.js";
import { knownLoad } from "./known-load.js";
import { ThresholdPolicy } from "./threshold.js";

/** The share of capacity above which a baseline steps in. */
const UPPER_THRESHOLD = 0.8;

export interface BaselineRun extends Baseline {
  /** The cluster that it began with. */
  readonly snapshot: Snapshot;
  readonly changes: readonly TimedChange[];
}

/** Runs the cluster through the trace in three simpler ways, with the same delay on samples and the same accounting. */
export async function runBaselines(snapshot: Snapshot, trace: Trace, progress?: Progress): Promise<BaselineRun[]> {
  const asFound = { ...snapshot, hosts: snapshot.hosts.map((host) => ({ ...host, pstate: undefined })) };
  const allOn = { ...asFound, hosts: asFound.hosts.map(switchedOn) };
  const ways = [
    { name: "all-on", label: "All hosts on", snapshot: allOn, control: undefined },
    { name: "frequency-only", label: "Frequency scaling alone", snapshot: allOn, control: scaleFrequencies },
    {
      name: "threshold",
      label: "Threshold with best-fit decreasing (our own version)",
      snapshot: asFound,
      control: consolidate,
    },
  ] as const;
  const runs: BaselineRun[] = [];
  for (const { control, ...way } of ways) {
    const stage = new Stage(way.snapshot, trace);
    control?.(stage, way.snapshot);
    const totals = await stage.play((share) => progress?.((runs.length + share) / ways.length));
    runs.push({ ...way, totals, changes: stage.changes.toSorted((a, b) => a.end - b.end) });
  }
  return runs;
}

function switchedOn(host: Host): Host {
  return host.power === "off" ? { ...host, power: "on" } : host;
}

/** Sets each host to the slowest P-state that keeps its last sampled load under the threshold. */
function scaleFrequencies(stage: Stage): void {
  onSamples(stage, stage.sampleSeconds, (known) => {
    for (const host of stage.cluster.hosts.values()) {
      if (host.power !== "on") continue;
      const load = sum(host.vms, (vm) => knownLoad(vm, known) ?? Infinity);
      const enough = host.type.pstates.findIndex((pstate) => load <= UPPER_THRESHOLD * pstate.capacity);
      const pstate = enough >= 0 ? enough : fastestIndex(host.type);
      if (pstate !== host.pstate) void stage.cluster.setPState(host.name, pstate);
    }
  });
}

function consolidate(stage: Stage, snapshot: Snapshot): void {
  const policy = new ThresholdPolicy(stage, snapshot, UPPER_THRESHOLD);
  onSamples(stage, snapshot.simulation.periodSeconds, (known) => policy.act(known));
}

/** Calls `act` at once and then every `seconds`, with the last sample of each VM. */
function onSamples(stage: Stage, seconds: number, act: (known: Samples) => void): void {
  const known = new Map<string, number>();
  const sample = async (): Promise<void> => {
    for (const [vm, demand] of await stage.demand.read()) known.set(vm, demand);
    act(known);
  };
  void sample();
  stage.clock.every(seconds, () => void sample());
}
