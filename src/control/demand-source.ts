import type { Samples, Trace } from "../model/demand.js";
import type { HostView } from "./cluster.js";

export interface DemandSource {
  /** Fresh demand, in the hosts' capacity unit. Leaves out whatever is missing, stale, NaN or ambiguous; may reject. */
  read(hosts: readonly HostView[]): Promise<Samples>;
  /** Past demand, where the source keeps it, in seconds since 1970. Once `enough` aborts, older rows are left unknown. */
  history?(from: number, to: number, stepSeconds: number, enough?: AbortSignal): Promise<Trace>;
}
