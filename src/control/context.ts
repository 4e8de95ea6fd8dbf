import { byName, mustGet } from "../model/collections.js";
import type { HostType } from "../model/power.js";
import type { Power } from "../model/snapshot.js";
import type { NoticeLevel, OutsideChange } from "./events.js";
import { BusiestVcpus } from "./observe/busiest-vcpus.js";
import { Claims } from "./observe/claims.js";
import { DemandTracker } from "./observe/demand-tracker.js";
import { recordView } from "./observe/observe.js";
import { Observer } from "./observe/observer.js";
import { UseTracker } from "./observe/use-tracker.js";
import { VmTracker } from "./observe/vm-tracker.js";
import type { Dependencies } from "./ports.js";
import type { ControlSettings, HostSettings } from "./settings.js";
import { SpareRoom } from "./snapshot/spare-room.js";
import { Trade } from "./snapshot/trade.js";
import { State } from "./state/state.js";

/** What the loop knows: its settings, what it has seen, and what it remembers. */
export class Context {
  readonly state: State;
  readonly observer: Observer;
  readonly vms: VmTracker;
  readonly uses: UseTracker;
  readonly demand: DemandTracker;
  readonly vcpus: BusiestVcpus;
  readonly claims: Claims;
  readonly spareRoom = new SpareRoom();
  readonly trade = new Trade();
  readonly hostNames: readonly string[];
  /** The time between samples, shortened so that a period is a whole number of them. */
  readonly tickSeconds: number;
  private readonly hosts: ReadonlyMap<string, HostSettings>;
  private readonly types: ReadonlyMap<string, HostType>;

  constructor(
    readonly deps: Dependencies,
    readonly settings: ControlSettings,
  ) {
    const { periodSeconds } = settings.timings;
    this.tickSeconds = periodSeconds / Math.ceil(periodSeconds / settings.sampleSeconds - 1e-9);
    this.hostNames = settings.hosts.map(({ name }) => name);
    this.hosts = byName(settings.hosts);
    this.types = byName(settings.hostTypes);
    this.state = new State(deps, settings);
    this.observer = new Observer(deps, (view, previous) => recordView(this, view, previous), settings.answerSeconds);
    this.vms = new VmTracker(this);
    this.uses = new UseTracker(this);
    this.demand = new DemandTracker(deps, this.tickSeconds, settings.policy.staleAfterSeconds);
    this.vcpus = new BusiestVcpus((host) => this.typeOf(host), Math.round((2 * periodSeconds) / this.tickSeconds));
    this.claims = new Claims(this);
  }

  /** Whether hosts may be changed without an order. */
  get acts(): boolean {
    return this.settings.mode !== "dry-run" && !this.state.paused && this.claims.otherController === undefined;
  }

  hasHost(name: string): boolean {
    return this.hosts.has(name);
  }

  settingsOf(host: string): HostSettings {
    return mustGet(this.hosts, host);
  }

  typeOf(host: string): HostType {
    return mustGet(this.types, this.settingsOf(host).type);
  }

  /** The memory that a host has for guests, before any overcommit. */
  memoryOf(host: string): number {
    return Math.min(this.typeOf(host).memoryMiB ?? Infinity, this.state.hosts.get(host).memoryMiB ?? Infinity);
  }

  inMaintenance(host: string): boolean {
    return this.settingsOf(host).maintenance === true || this.state.hosts.get(host).maintenance === true;
  }

  /** What a plan can count on: "off" only for a sleeping host that is expected to wake. */
  powerOf(host: string): Power {
    const { hosts } = this.state;
    const { phase, heldVms } = hosts.get(host);
    const view = this.observer.view(host);
    if (phase === "on" && view.answers) return "on";
    if (phase !== "asleep" && (phase !== "waking" || heldVms === true)) return "unreachable";
    const hangs = hosts.backOffOf(host, "sleep") && !view.answers && view.chassis === "on";
    return hangs || hosts.backOffOf(host, "wake") ? "unreachable" : "off";
  }

  notice(level: NoticeLevel, message: string): void {
    this.deps.listener({ kind: "notice", level, message });
  }

  /** Logs a change that wattfold did not make, and puts it in the history. */
  saw(level: NoticeLevel, change: OutsideChange, message: string): void {
    this.notice(level, message);
    this.deps.listener({ kind: "seen", change, message, time: this.deps.clock.wallTime() });
  }
}
