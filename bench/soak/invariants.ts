import type { ActionRecord } from "../../src/control/events.js";
import { describeChange } from "../../src/model/plan.js";
import type { Fault } from "./faulty-cluster.js";
import type { Rig } from "./rig.js";
import { ALWAYS_ON, APART, PERIOD_SECONDS, PINNED } from "./scenario.js";
import { Shortages } from "./shortages.js";

const DAY_SECONDS = 86_400;
const WATCH_SECONDS = 30;
const MOST_SKIPPED_PERIODS = 3;
/** Each of these keeps a host on, unless it began between a slow host's last answers and the shutdown. */
const USES: readonly Fault[] = ["logged-in", "in-quorum", "use-unreadable", "vetoes"];
const LAST_ANSWERS_SECONDS = 30;

/** Judges every call that the loop makes against the true state of the hosts. */
export class Invariants {
  readonly broken: string[] = [];
  readonly calls = { migrate: 0, wake: 0, sleep: 0 };
  private readonly putToSleep = new Set<string>();
  private readonly sleeps = new Map<string, number[]>();
  /** For each action and cause, the first and the latest of the periods running in which it was skipped. */
  private readonly skips = new Map<string, { first: number; latest: number }>();
  /** Migrations that were running when the state was lost, and that the loop takes for someone else's. */
  private readonly orphans = new WeakSet<object>();
  private blindSamples = 0;
  private twoHostsOnAt = 0;
  /** The longest that demand went unserved while a host could have been woken for it. */
  longestShortageSeconds = 0;

  constructor(private readonly rig: Rig) {
    rig.onCall = (method, args) => {
      const [first, , third] = args as string[];
      if (method === "migrate") this.onMigrate(first, third);
      if (method === "sleep") this.onSleep(first);
      if (method === "wake") this.onWake(first);
    };
    rig.onStateLost = () => {
      for (const host of rig.hosts.hosts.keys()) this.putToSleep.add(host);
      for (const { migration } of rig.hosts.vms.values()) if (migration) this.orphans.add(migration);
      this.sleeps.clear();
      rig.cluster.knownServers.clear();
    };
    const shortages = new Shortages(rig);
    rig.clock.every(WATCH_SECONDS, () => this.watch(shortages));
    rig.onEvent = (event) => {
      if (event.kind === "action-ended" && event.record.outcome === "skipped") this.onSkip(event.record);
      if (event.kind === "sampled") this.blindSamples = rig.demandFault ? this.blindSamples + 1 : 0;
      if (event.kind === "plan-rejected")
        this.require(event.plan.actions[0]?.reason === "forged", `a real plan was rejected: ${event.violations[0]}`);
      if (event.kind === "period-failed")
        this.require(/planner crashed|failed verification/.test(event.cause), `a period failed: ${event.cause}`);
    };
  }

  /** Once the faults have long ended, and demand has been low and steady. */
  checkRecovered(): void {
    const status = this.rig.controller.status();
    this.require(status.savingHeldBecause === null, `saving is still held: ${status.savingHeldBecause}`);
    this.require(status.plan?.actions.length === 0 && status.plan.unmet.length === 0, "the last plan is not empty");
    this.require(
      status.hosts.some((host) => host.power === "off"),
      "no host is asleep",
    );
    for (const { name, power, quarantinedBecause, load, capacity } of status.hosts) {
      this.require(power === this.rig.hosts.hosts.get(name)?.power, `${name} is taken to be ${power}`);
      this.require(quarantinedBecause === null && load <= capacity, `${name} is quarantined or overloaded`);
    }
    for (const vm of this.rig.hosts.vms.values())
      this.require(vm.state === "running" && !vm.migration, `${vm.name} is ${vm.state}`);
  }

  private watch(shortages: Shortages): void {
    const { clock, hosts, settings } = this.rig;
    if ([...hosts.hosts.values()].filter(({ power }) => power === "on").length > 1) this.twoHostsOnAt = clock.now();
    for (const [host, seconds] of shortages.seconds()) {
      this.longestShortageSeconds = Math.max(this.longestShortageSeconds, seconds);
      const limit = settings.timings.bootSeconds + 2 * PERIOD_SECONDS;
      this.require(seconds <= limit, `demand on ${host} has gone unserved for ${seconds} s while a host sleeps`);
    }
  }

  private onSkip({ action, cause }: ActionRecord): void {
    // A move to a host whose boot hangs is rightly planned again until the host is up or given up.
    const { cluster } = this.rig;
    const hangsInBoot = (host: string): boolean => cluster.hung.has(host) && cluster.has("boots-without-libvirt", host);
    if (cause === "a newer plan took over" && action.kind === "migrate" && hangsInBoot(action.to)) return;
    const key = `${describeChange(action)}: ${cause}`;
    const period = Math.floor(this.rig.clock.now() / PERIOD_SECONDS);
    for (const [other, { latest }] of this.skips) if (latest < period - 1) this.skips.delete(other);
    const first = this.skips.get(key)?.first ?? period;
    this.skips.set(key, { first, latest: period });
    this.require(period - first < MOST_SKIPPED_PERIODS, `skipped ${period - first + 1} periods running: ${key}`);
  }

  private onMigrate(name: string, to: string): void {
    const { hosts, settings } = this.rig;
    const target = hosts.hosts.get(to)!;
    this.calls.migrate++;
    this.require(name !== PINNED, "a pinned VM was moved");
    this.require(
      target.power === "on" && target.hasMemoryFor(hosts.vms.get(name)!.memoryMiB),
      `${to} cannot take ${name}`,
    );
    const rivals = [...target.vms, ...target.arriving].filter(
      (vm) => vm.state !== "shutoff" && APART.includes(vm.name),
    );
    this.require(!APART.includes(name) || rivals.length === 0, `${name} joins a VM that it must stay apart from`);
    const moving = [...hosts.vms.values()].filter((vm) => vm.migration && !this.orphans.has(vm.migration)).length;
    this.require(moving < settings.policy.maxConcurrentMigrations, "too many migrations at once");
  }

  private onSleep(name: string): void {
    const { hosts, clock, cluster, settings } = this.rig;
    const host = hosts.hosts.get(name)!;
    this.calls.sleep++;
    this.require(!host.hasGuests() && host.arriving.size === 0, `${name} was switched off with VMs`);
    this.require(name !== ALWAYS_ON, "an always-on host was switched off");
    this.require(this.blindSamples === 0, `${name} was switched off while demand was unknown`);
    for (const use of USES)
      this.require(cluster.secondsOf(use, name) <= LAST_ANSWERS_SECONDS, `${name} was switched off: ${use}`);
    this.require(!cluster.knownServers.has(name), `${name} was switched off while it served storage`);
    this.require(
      cluster.secondsOf("autostarts-a-copy", name) <= LAST_ANSWERS_SECONDS || hosts.vms.get(PINNED)?.host === name,
      `${name} was switched off with a leftover autostart`,
    );
    const lastSeen = settings.sampleSeconds + 2 * WATCH_SECONDS;
    this.require(clock.now() - this.twoHostsOnAt <= lastSeen, `${name}, the last host, was switched off`);
    this.putToSleep.add(name);
    // A request that the host ignores wears nothing.
    if (host.power !== "on" || cluster.has("sleep-ignored", name)) return;
    const recent = (this.sleeps.get(name) ?? []).filter((time) => clock.now() - time < DAY_SECONDS);
    this.sleeps.set(name, [...recent, clock.now()]);
    this.require(recent.length < settings.policy.maxPowerCyclesPerDay, `${name} was switched off too often`);
  }

  private onWake(name: string): void {
    this.calls.wake++;
    this.require(this.putToSleep.has(name), `${name} was woken, but never put to sleep`);
  }

  private require(holds: boolean | undefined, fault: string): void {
    if (!holds) this.broken.push(`at ${this.rig.clock.now().toFixed(0)} s: ${fault}`);
  }
}
