import type { Forecast } from "./demand.js";
import type { PlanningPolicy } from "./planning-policy.js";
import type { HostType } from "./power.js";

export type Power = "on" | "off" | "unreachable";

/** Each `…Because` key is a clause that completes a sentence of `wattfold explain`: "it was woken 4 minutes ago". */
export interface Host {
  readonly name: string;
  readonly type: string;
  readonly power: Power;
  /** The fastest when absent. */
  readonly pstate?: number;
  readonly alwaysOn?: boolean;
  readonly alwaysOnBecause?: string;
  readonly maintenance?: boolean;
  /** Not switched on or off only to save energy. It may still be woken for relief. */
  readonly restingBecause?: string;
  /** Takes no more VMs. Those on it may stay. */
  readonly closedBecause?: string;
  /** Runs at its fastest P-state. */
  readonly fullSpeedBecause?: string;
}

export type VmState = "running" | "paused" | "shutoff";

export interface Vm extends Omit<Forecast, "demand"> {
  readonly name: string;
  readonly host: string;
  /** Null is unknown, which is not zero. */
  readonly demand: number | null;
  readonly memoryMiB: number;
  readonly vcpus?: number;
  readonly state: VmState;
  readonly pinned?: boolean;
  readonly pinnedBecause?: string;
  /** Not moved only to save energy. It may still be moved for relief, maintenance or a rule. */
  readonly restingBecause?: string;
}

export type Rule =
  | { readonly apart: readonly string[] }
  | { readonly together: readonly string[] }
  | { readonly vms: readonly string[]; readonly onlyOn: readonly string[]; readonly because?: string };

/** A frozen cluster: all that a plan depends on. */
export interface Snapshot {
  readonly hostTypes: readonly HostType[];
  readonly hosts: readonly Host[];
  readonly vms: readonly Vm[];
  readonly rules: readonly Rule[];
  readonly policy: PlanningPolicy;
  readonly simulation: Timings;
}

/** How long things take. They price a plan's changes and drive a replay's clock. */
export interface Timings {
  readonly periodSeconds: number;
  readonly bootSeconds: number;
  readonly shutdownSeconds: number;
  readonly migrationMiBPerSecond: number;
}

/** The CPU load that a VM puts on its host, as far as it is known. */
export function loadOf(vm: Pick<Vm, "state" | "demand">): number {
  return vm.state === "running" ? (vm.demand ?? 0) : 0;
}
