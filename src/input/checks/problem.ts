import { sum } from "../../model/collections.js";
import type { HostType, PState } from "../../model/power.js";
import type { Problem } from "../../model/problem.js";
import type { Fault } from "../faults.js";
import { formatCount, LIMITS } from "../limits.js";
import { hostTypeFaults } from "./host-types.js";
import { repeatedNames } from "./names.js";

export function* problemFaults({ hostTypes, vms }: Problem): Generator<Fault> {
  yield* hostTypeFaults(hostTypes, isDominated);
  yield* repeatedNames("vms", vms);
  if (sum(vms, (vm) => vm.count ?? 1) > LIMITS.vms) {
    yield { path: ["vms"], cause: `the counts add up to more than the limit of ${formatCount(LIMITS.vms)} VMs` };
  }
}

/** Placement from scratch never asks for "the fastest", so a P-state that is not worth having needs no place. */
function isDominated(pstate: PState, type: HostType): boolean {
  return type.pstates.some(
    (other) => other !== pstate && other.capacity >= pstate.capacity && other.watts <= pstate.watts,
  );
}
