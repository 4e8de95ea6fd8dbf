// The limits of one host: memory, huge pages, capacity, `maxUtilization`, margins, core speed and maintenance.
import { FIT_TOLERANCE } from "../../../model/power.js";
import { namesOf, percent, rounded } from "../../words.js";
import { WEIGHT } from "../cost.js";
import type { Host } from "../host.js";
import type { Parameters } from "../parameters.js";
import { NOTHING, Size } from "../size.js";
import type { Vm } from "../vm.js";
import type { Cause } from "./rule.js";

/**
 * How full an arrival may leave a host: within both outlooks, the ordinary one, or the hard limits.
 * "saving" is "cautious" for a move that only saves energy, which a host that is only held on does not attract.
 */
export type FitLevel = "saving" | "cautious" | "ordinary" | "hard";

/** The least excess counts as this share of a host, so that ending an excess beats shrinking it. */
const LEAST_EXCESS = 0.01;

export function excess(amount: number, unit: number): number {
  return amount > FIT_TOLERANCE ? LEAST_EXCESS + amount / unit : 0;
}

/** Whether the host is within `level` with `extra` added, were its fastest P-state to have this capacity. */
export function holds(host: Host, extra: Size, level: FitLevel, capacity = host.type.capacity): boolean {
  const { size } = host;
  if (size.memoryMiB + extra.memoryMiB > host.memoryMiB + FIT_TOLERANCE) return false;
  if (size.hugePagesMiB + extra.hugePagesMiB > host.hugePagesMiB + FIT_TOLERANCE) return false;
  const most = capacity + FIT_TOLERANCE;
  if (level === "hard") return size.demand + extra.demand <= most;
  const ceiling = most * host.parameters.maxUtilization;
  if (size.demand + extra.demand > ceiling || size.withMargin(extra, 1) > most) return false;
  if (extra.perCore * host.type.cores > most) return false;
  if (level === "ordinary") return true;
  return size.cautiousDemand + extra.cautiousDemand <= ceiling && size.cautiousWithMargin(extra, 1) <= most;
}

/**
 * A measure of VMs that adds up, for the masters. VMs whose needs stay within a host's room hold their margins too,
 * since √x ≤ σ/2 + x/2σ. It is exact where the pooled margin is σ, that of a host of `capacity` that is full of `total`.
 */
export function linearDemand(
  { maxUtilization }: Parameters,
  total: Size,
  capacity: number,
  level: FitLevel,
): { needOf: (size: Size) => number; roomIn: (capacity: number) => number } {
  const outlookOf = (size: Size): [demand: number, shared: number, ownSquared: number] =>
    level !== "ordinary"
      ? [size.cautiousDemand, size.cautiousShared, size.cautiousOwnSquared]
      : [size.demand, size.shared, size.ownSquared];
  const [demand, shared, ownSquared] = outlookOf(total);
  let hosts = 1;
  for (let step = 0; step < 4; step++) {
    hosts = Math.max(1, Math.max(demand / maxUtilization, demand + shared + Math.sqrt(hosts * ownSquared)) / capacity);
  }
  const sigma = Math.min(capacity, Math.sqrt(Math.max(0, ownSquared) / hosts));
  const shareLeftOf = (some: number): number => Math.max(0, 1 - sigma / (2 * some));
  const needOf = (size: Size): number => {
    const [own, rise, squared] = outlookOf(size);
    const withMargin = own + rise + (sigma > 0 ? squared / (2 * sigma) : 0);
    return Math.max(own, size.demand, (maxUtilization * withMargin) / shareLeftOf(capacity));
  };
  return { needOf, roomIn: (some) => maxUtilization * some * Math.min(1, shareLeftOf(some) / shareLeftOf(capacity)) };
}

/** The violation of a host's load, were `change` added `times` times. */
export function violationOn(host: Host, change: Size = NOTHING, times = 0): number {
  const { size, type, parameters } = host;
  const { capacityUnit, memoryUnitMiB } = parameters;
  const demand = size.demand + times * change.demand;
  const lingering = host.maintenance ? size.count + times * change.count : 0;
  const unserved =
    excess(demand - type.capacity, capacityUnit) +
    excess(size.memoryMiB + times * change.memoryMiB - host.memoryMiB, memoryUnitMiB) +
    excess(size.hugePagesMiB + times * change.hugePagesMiB - host.hugePagesMiB, memoryUnitMiB);
  return (
    WEIGHT.unserved * unserved +
    WEIGHT.utilization * excess(demand - type.capacity * parameters.maxUtilization, capacityUnit) +
    WEIGHT.margin * excess(size.withMargin(change, times) - Math.max(type.capacity, demand), capacityUnit) +
    (lingering > 0 ? WEIGHT.maintenance + WEIGHT.lingering * lingering : 0)
  );
}

/** Whether it is within its limits, so that only its margin can be missing. */
export function lacksOnlyMargin(host: Host): boolean {
  return holds(host, NOTHING, "hard") && host.size.demand <= host.type.capacity * host.parameters.maxUtilization;
}

/** The violation of a VM whose vCPUs need faster cores than the host has. */
export function starvationOn({ type, parameters }: Host, { size }: Vm): number {
  if (type.servesCore(size.perCore)) return 0;
  return WEIGHT.unserved * excess(size.demand * (1 - type.coreSpeed / size.perCore), parameters.capacityUnit);
}

/** A sentence for each limit that a powered host breaks. A margin is an aim, not a limit, and is left out. */
export function unmetOn(host: Host, cause: Cause): string[] {
  const { name, type, size, vms, parameters } = host;
  const unmet: string[] = [];
  if (size.demand > type.capacity * parameters.maxUtilization + FIT_TOLERANCE) {
    const [share, limit] = [percent(size.demand / type.capacity), percent(parameters.maxUtilization)];
    unmet.push(`${name} stays at ${share} of its capacity, above the limit of ${limit}: ${cause(vms)}.`);
  }
  for (const [pool, what] of [["memoryMiB", "memory"] as const, ["hugePagesMiB", "huge pages"] as const]) {
    if (size[pool] <= host[pool] + FIT_TOLERANCE) continue;
    const [used, usable] = [rounded(size[pool]), rounded(host[pool])];
    unmet.push(`${name} keeps VMs with ${used} MiB of ${what}, and has ${usable} MiB: ${cause(vms)}.`);
  }
  if (host.maintenance && vms.length > 0) {
    unmet.push(`${name} is in maintenance and keeps ${namesOf(vms)}: ${cause(vms)}.`);
  }
  for (const vm of type.servesCore(size.perCore) ? [] : vms.filter((each) => starvationOn(host, each) > 0)) {
    const [needed, given] = [rounded(vm.size.perCore), rounded(type.coreSpeed)];
    unmet.push(`${vm.name} needs ${needed} for each vCPU, and a core of ${name} gives ${given}: ${cause([vm])}.`);
  }
  return unmet;
}

/** Why VMs leave a host whose load in the snapshot breaks a limit. */
export function reasonToRelieve(host: Host): string | undefined {
  const { name, type, parameters } = host;
  const size = Size.total(host.firstVms);
  if (size.memoryMiB > host.memoryMiB + FIT_TOLERANCE) return `relieves ${name}, whose memory is overcommitted`;
  if (size.hugePagesMiB > host.hugePagesMiB + FIT_TOLERANCE) return `relieves ${name}, which has too few huge pages`;
  const full = `relieves ${name}, which is at ${percent(size.demand / type.capacity)} of its capacity`;
  if (size.demand > type.capacity * parameters.maxUtilization + FIT_TOLERANCE) return full;
  return size.withMargin() > type.capacity + FIT_TOLERANCE ? `${full}, with too little for its margin` : undefined;
}
