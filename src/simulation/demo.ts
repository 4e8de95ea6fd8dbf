import type { Trace } from "../model/demand.js";
import type { HostType } from "../model/power.js";
import type { Snapshot } from "../model/snapshot.js";

const DAY_SECONDS = 86_400;
const ROW_SECONDS = 60;
const HOSTS_OF_EACH_TYPE = 2;

/** The paper's four servers (its tables 2 and 3): requests a second and watts at each P-state. */
const HOST_TYPES = [
  hostType(
    "core-i7",
    [820, 893, 965, 1033, 1102, 1171, 1238, 1304, 1373],
    [154, 158, 163, 168, 175, 181, 189, 198, 211],
  ),
  hostType("phenom-x4", [300, 792, 938, 1187], [118, 151, 175, 217]),
  hostType("core2duo", [474, 716], [111, 132]),
  hostType("athlon-x2", [128, 230, 256, 279, 303, 329, 353, 378], [88, 106, 111, 121, 132, 146, 161, 180]),
];

/** Each service's demand is its `base` and a bell of `peak` around `hour`, shared unevenly among its VMs. */
const SERVICES = [
  { name: "shop", vms: 6, base: 260, peak: 1700, hour: 19.5, widthHours: 2.2 },
  { name: "office", vms: 6, base: 200, peak: 2300, hour: 12, widthHours: 2.8 },
  { name: "news", vms: 4, base: 220, peak: 700, hour: 8, widthHours: 1.5 },
  { name: "backup", vms: 2, base: 40, peak: 160, hour: 3, widthHours: 1 },
];

function hostType(name: string, capacities: readonly number[], watts: readonly number[]): HostType {
  const pstates = capacities.map((capacity, index) => ({ capacity, watts: watts[index] ?? 0 }));
  return { name, memoryMiB: 65_536, pstates };
}

/** A small cluster, with its VMs spread as a load balancer leaves them, and a day of demand that begins at `midnight`. */
export function demoDay(midnight: number): { cluster: Omit<Snapshot, "policy">; trace: Trace } {
  const hosts = HOST_TYPES.flatMap(({ name: type }) =>
    Array.from({ length: HOSTS_OF_EACH_TYPE }, (_, index) => ({
      name: `${type}-${index + 1}`,
      type,
      power: "on" as const,
    })),
  );
  const trace = generateTrace(midnight);
  const vms = [...trace.demand].map(([name, column], index) => ({
    name,
    host: hosts[index % hosts.length]?.name ?? "",
    demand: column[0] ?? 0,
    memoryMiB: 2048,
    state: "running" as const,
  }));
  const simulation = { periodSeconds: 300, bootSeconds: 180, shutdownSeconds: 30, migrationMiBPerSecond: 250 };
  return { cluster: { hostTypes: HOST_TYPES, hosts, vms, rules: [], simulation }, trace };
}

function generateTrace(midnight: number): Trace {
  // A fixed seed makes every run tell the same story.
  let seed = 1;
  const jitter = (): number => (seed = (seed * 48_271) % 2_147_483_647) / 2_147_483_647 - 0.5;
  const times = Array.from({ length: DAY_SECONDS / ROW_SECONDS }, (_, row) => midnight + row * ROW_SECONDS);
  const demand = new Map<string, Float64Array>();
  for (const { name, vms, base, peak, hour, widthHours } of SERVICES) {
    for (let index = 0; index < vms; index++) {
      const share = (0.6 + (0.8 * index) / (vms - 1)) / vms;
      const column = Float64Array.from(times, (time) => {
        const distance = ((time - midnight) / 3600 - hour) / widthHours;
        return Math.round(share * (base + peak * Math.exp(-(distance ** 2) / 2)) * (1 + 0.12 * jitter()));
      });
      demand.set(`${name}${index + 1}`, column);
    }
  }
  return { times, demand };
}
