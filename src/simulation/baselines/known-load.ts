import type { Samples } from "../../model/demand.js";
import type { SimulatedVm } from "../simulated-host.js";

/** A VM's load as a baseline knows it: its last sample, and undefined if there never was one. */
export function knownLoad(vm: SimulatedVm, known: Samples): number | undefined {
  return vm.state === "running" ? known.get(vm.name) : 0;
}
