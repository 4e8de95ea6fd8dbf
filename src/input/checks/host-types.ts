import type { HostType, PState } from "../../model/power.js";
import type { Fault, KeyPath } from "../faults.js";
import { repeatedNames } from "./names.js";

/** `mayStandAnywhere` picks the P-states that are excused from being in order. */
export function* hostTypeFaults(
  hostTypes: readonly HostType[],
  mayStandAnywhere: (pstate: PState, type: HostType) => boolean = () => false,
): Generator<Fault> {
  yield* repeatedNames("hostTypes", hostTypes);
  for (const [typeIndex, type] of hostTypes.entries()) {
    const at = (index: number, key: string): KeyPath => ["hostTypes", typeIndex, "pstates", index, key];
    for (const [index, { watts, idleWatts = watts }] of type.pstates.entries()) {
      if (idleWatts > watts) yield { path: at(index, "idleWatts"), cause: `${idleWatts} is above watts, ${watts}` };
    }
    for (const key of ["capacity", "mhz"] as const) {
      let before = 0;
      for (const [index, pstate] of type.pstates.entries()) {
        const value = pstate[key];
        if (value === undefined || mayStandAnywhere(pstate, type)) continue;
        if (value < before) {
          yield {
            path: at(index, key),
            cause: `${value} is below the ${before} before it; list P-states slowest first`,
          };
          break;
        }
        before = value;
      }
    }
  }
}
