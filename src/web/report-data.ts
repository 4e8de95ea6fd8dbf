import type { HostPower, HostSpan, HostTimeline, Replay } from "../simulation/replay-result.js";

/** A host that is on is given by its P-state. Each span starts where the one before it ends. */
type PackedSpan = readonly [end: number, state: number | HostPower, overloaded?: 1];

/** A replay as the report holds it. Spans are most of a large one, and take a seventh of the room this way. */
export interface PackedReplay extends Omit<Replay, "hosts"> {
  readonly hosts: readonly (Omit<HostTimeline, "spans"> & { readonly spans: readonly PackedSpan[] })[];
}

export function packReplay(replay: Replay): PackedReplay {
  return { ...replay, hosts: replay.hosts.map((host) => ({ ...host, spans: host.spans.map(packSpan) })) };
}

export function unpackReplay(packed: PackedReplay): Replay {
  return { ...packed, hosts: packed.hosts.map((host) => ({ ...host, spans: unpackSpans(host.spans) })) };
}

function packSpan({ end, power, pstate, overloaded }: HostSpan): PackedSpan {
  const rounded = Math.round(end * 10) / 10;
  return overloaded ? [rounded, pstate ?? power, 1] : [rounded, pstate ?? power];
}

function unpackSpans(spans: readonly PackedSpan[]): HostSpan[] {
  return spans.map(([end, state, overloaded], index) => ({
    start: spans[index - 1]?.[0] ?? 0,
    end,
    ...(typeof state === "number" ? { power: "on", pstate: state } : { power: state, pstate: null }),
    overloaded: overloaded === 1,
  }));
}
