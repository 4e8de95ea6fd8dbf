import type { HostType } from "./power.js";

/** Placement from scratch: the paper's problem. */
export interface Problem {
  readonly hostTypes: readonly (HostType & { readonly count: number })[];
  readonly vms: readonly ProblemVm[];
}

export interface ProblemVm {
  readonly name: string;
  readonly demand: number;
  readonly memoryMiB?: number;
  /** How many such VMs there are; 1 when absent. */
  readonly count?: number;
}

export interface Solution {
  readonly status: "optimal" | "feasible" | "infeasible" | "unknown";
  /** Null without a placement. */
  readonly watts: number | null;
  /** Valid for the problem as given; null when it is proved infeasible. */
  readonly lowerBound: number | null;
  readonly solveSeconds: number;
  /** One entry for each powered host. */
  readonly hosts: readonly { readonly type: string; readonly pstate: number; readonly vms: readonly string[] }[];
  /** Why there is no placement. */
  readonly reason?: string;
}
