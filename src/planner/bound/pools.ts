import { groupBy, sum } from "../../model/collections.js";
import type { Kind } from "../layout/kind.js";
import type { Layout } from "../layout/layout.js";
import type { Machine } from "../layout/machine.js";
import type { Supply } from "./fluid.js";

/** Hosts of one kind with the same P-states to choose from. */
export interface Pool extends Supply {
  readonly kind: Kind;
  readonly machines: readonly Machine[];
}

export function poolsOf(machines: readonly Machine[], staysOn: (machine: Machine) => boolean): Pool[] {
  return [...groupBy(machines, (machine) => machine.kind)].flatMap(([kind, ofKind]) =>
    [...groupBy(ofKind, (machine) => machine.fullSpeed)].map(([fullSpeed, members]) => ({
      kind,
      machines: members,
      pstates: fullSpeed ? [kind.fastest] : kind.type.pstates,
      memoryMiB: kind.memoryMiB,
      least: members.filter(staysOn).length,
      most: members.length,
    })),
  );
}

/** A test of whether `spareHosts` holds with `counts` hosts of each pool on, and the `others`. */
export function sparesTest(
  layout: Layout,
  pools: readonly Pool[],
  others: readonly Machine[],
): (counts: readonly number[]) => boolean {
  const otherKinds = groupBy(others, (machine) => machine.kind);
  return (counts) =>
    layout.spares.fault(
      (kind) =>
        (otherKinds.get(kind)?.length ?? 0) +
        sum(pools.entries(), ([index, pool]) => (pool.kind === kind ? (counts[index] ?? 0) : 0)),
    ) === 0;
}
