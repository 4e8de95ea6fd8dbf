import { Rig } from "../../bench/soak/rig.js";
import type { ActionRecord, ControlEvent } from "../../src/control/events.js";
import type { LiveHost, VmView } from "../../src/control/observe/views.js";
import type { ControlSettings, HostSettings } from "../../src/control/settings.js";
import { policySchema } from "../../src/input/schema/policy.js";
import { describeChange } from "../../src/model/plan.js";
import type { Policy } from "../../src/model/policy.js";
import type { HostType } from "../../src/model/power.js";

export const PERIOD = 300;
export const SAMPLE = 30;

const NODE = {
  name: "node",
  memoryMiB: 65_536,
  pstates: [
    { capacity: 500, watts: 140 },
    { capacity: 1000, watts: 200 },
  ],
};

export interface Options extends Partial<Pick<ControlSettings, "mode" | "rules" | "pinned">> {
  /** Each VM's host and demand. */
  vms?: Record<string, [host: string, demand: number]>;
  hosts?: Record<string, Partial<HostSettings> & { power?: "on" | "off" }>;
  policy?: Partial<Policy>;
  /** Changes to the hosts' type. */
  type?: Partial<HostType>;
  /** More types, which `hosts` may name. */
  otherTypes?: HostType[];
  timings?: Partial<ControlSettings["timings"]>;
}

/** Three like hosts. By default h1 always stays on and each host has one light VM, so b and c should join a on h1. */
export function cluster(options: Options = {}) {
  const { vms = { a: ["h1", 50], b: ["h2", 50], c: ["h3", 50] }, mode = "auto", rules = [], pinned = [] } = options;
  const hostTypes = [{ ...NODE, ...options.type }, ...(options.otherTypes ?? [])];
  const given = { h1: {}, h2: {}, h3: {}, ...options.hosts };
  const hosts = Object.entries(given).map(([name, host]) => ({
    ...{ name, type: "node", power: "on" as const, wakeVouched: true, alwaysOn: name === "h1" },
    ...host,
  }));
  const timings = {
    periodSeconds: PERIOD,
    bootSeconds: 60,
    shutdownSeconds: 20,
    migrationMiBPerSecond: 100,
    ...options.timings,
  };
  const start = {
    hostTypes,
    hosts,
    vms: Object.entries(vms).map(([name, [host, demand]]) => ({
      name,
      host,
      demand,
      memoryMiB: 1000,
      state: "running" as const,
    })),
    simulation: timings,
  };
  const policy = policySchema.parse(options.policy ?? {});
  const rig = new Rig(start, { mode, sampleSeconds: SAMPLE, timings, hostTypes, hosts, rules, pinned, policy });
  const events: ControlEvent[] = [];
  const calls: string[] = [];
  const watchers: ((call: string) => void)[] = [];
  rig.onEvent = (event) => events.push(event);
  rig.onCall = (method, args) => {
    const call = [method, ...args].join(" ");
    if (!["inspect", "inspectUse", "probeWake", "measureWatts"].includes(method)) calls.push(call);
    for (const watcher of watchers) watcher(call);
  };
  const records = (): ActionRecord[] =>
    events.flatMap((event) => (event.kind === "action-ended" ? [event.record] : []));
  return Object.assign(rig, {
    events,
    records,
    /** The calls that could change a host, as "migrate b h2 h1". */
    calls: (prefix = "") => calls.filter((call) => call.startsWith(prefix)),
    /** Runs `step` just before the first call that begins so. */
    before(prefix: string, step: () => void) {
      let done = false;
      watchers.push((call) => {
        if (done || !call.startsWith(prefix)) return;
        done = true;
        step();
      });
    },
    /** Each ended action, as "failed: power on h2: the cause". */
    outcomes: () =>
      records().map(({ outcome, action, cause }) =>
        [outcome, describeChange(action), cause].filter(Boolean).join(": "),
      ),
    notices: (level?: string) =>
      events.flatMap((event) =>
        event.kind === "notice" && (level ?? event.level) === event.level ? [event.message] : [],
      ),
    /** Changes what libvirt shows of a VM, wherever it is. */
    showVm(name: string, changes: Partial<VmView>) {
      const { retouch } = rig.cluster;
      rig.cluster.retouch = (view) => {
        const shown = retouch(view);
        return { ...shown, vms: shown.vms.map((vm) => (vm.name === name ? { ...vm, ...changes } : vm)) };
      };
    },
    showHost(name: string, changes: (view: LiveHost) => Partial<LiveHost>) {
      const { retouch } = rig.cluster;
      rig.cluster.retouch = (view) => ({ ...retouch(view), ...(view.name === name ? changes(retouch(view)) : {}) });
    },
    status: () => rig.controller.status(),
    run: (seconds: number) => rig.clock.advance(seconds),
    on: () => [...rig.hosts.hosts.values()].filter((host) => host.power === "on").map((host) => host.name),
    hostOf: (vm: string) => rig.hosts.vms.get(vm)?.host,
    pstate: (host: string) => rig.hosts.hosts.get(host)?.pstate,
    hostStatus: (host: string) => rig.controller.status().hosts.find(({ name }) => name === host)!,
    setDemand(demand: Record<string, number | null>) {
      for (const [name, value] of Object.entries(demand)) rig.hosts.vms.get(name)!.demand = value;
    },
  });
}

/** The same, started and left until it has gathered the VMs. */
export async function settled(options: Options = {}) {
  const rig = cluster(options);
  rig.start();
  await rig.run(2 * PERIOD);
  return rig;
}
