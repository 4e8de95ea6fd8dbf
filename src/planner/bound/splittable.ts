import { sum } from "../../model/collections.js";
import type { Layout } from "../layout/layout.js";
import type { Machine } from "../layout/machine.js";
import { solveFluid } from "./fluid.js";
import { type Pool, poolsOf, sparesTest } from "./pools.js";

/** The hosts that a placement within the limits may use. Resting and closed hosts count, since those states pass. */
export function boundPools(layout: Layout): Pool[] {
  const onlyChoices = new Set(
    layout.guests.flatMap(({ movable, allowed }) => (movable && allowed?.size === 1 ? [...allowed] : [])),
  );
  const staysOn = (machine: Machine): boolean =>
    onlyChoices.has(machine) ||
    (machine.on && (machine.host.alwaysOn === true || machine.guests.some((guest) => !guest.movable)));
  return poolsOf(
    layout.machines.filter((machine) => machine.usable && machine.host.maintenance !== true),
    staysOn,
  );
}

/** What the powered hosts in maintenance draw at the least. */
export function maintenanceWatts(layout: Layout): number {
  return sum(layout.machines, ({ on, host, kind }) => (on && host.maintenance === true ? kind.idleWatts : 0));
}

/** The least watts with VMs that can be split; Infinity if even those do not fit. */
export function fluidBound(layout: Layout): number {
  const pools = boundPools(layout);
  const { lowerBound } = solveFluid({
    supplies: pools,
    demand: layout.total.demand,
    memoryMiB: layout.total.memoryMiB,
    fill: layout.terms.maxUtilization,
    accepts: sparesTest(layout, pools, []),
  });
  return lowerBound + maintenanceWatts(layout);
}
