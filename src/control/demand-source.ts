import type { Samples, Trace } from "../model/demand.js";
import type { HostView } from "./cluster.js";

export interface DemandSource {
  /** Fresh demand, in the hosts' capacity unit. Leaves out whatever is missing, stale, NaN or ambiguous; may reject. */
  read(hosts: readonly HostView[]): Promise<Samples>;
  /** Past demand, where the source keeps it. Times are seconds since 1970. */
  history?(from: number, to: number, stepSeconds: number): Promise<Trace>;
}
