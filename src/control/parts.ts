import type { Forecaster } from "../forecast/types.js";
import type { Plan } from "../model/plan.js";
import type { Snapshot } from "../model/snapshot.js";
import type { Clock } from "./clock.js";
import type { Cluster } from "./cluster.js";
import type { DemandSource } from "./demand-source.js";
import type { Listener } from "./events.js";
import type { StateStore } from "./state.js";

export type Planner = (snapshot: Snapshot) => Promise<Plan>;

/** What the loop is built from. The daemon and a replay differ only in these. */
export interface ControlParts {
  readonly cluster: Cluster;
  readonly demand: DemandSource;
  readonly clock: Clock;
  readonly forecaster: Forecaster;
  readonly planner: Planner;
  readonly listener: Listener;
  /** Without one, nothing outlives the loop. */
  readonly store?: StateStore;
}
