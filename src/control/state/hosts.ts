import type { ControlPolicy } from "../../model/control-policy.js";
import type { HostUse, LiveHost, SilentHost } from "../observe/views.js";
import type { Clock } from "../ports.js";
import { type BackOff, DAY_SECONDS, inForce, nextBackOff } from "./back-off.js";
import { transit } from "./lifecycle.js";
import type { BackOffCause, HostRecord } from "./records.js";

/** This many VMs that failed to reach one host point at the host. */
const FAILED_ARRIVALS = 3;

/** The only writer of the hosts' records. */
export class HostRecords {
  constructor(
    private readonly records: Map<string, HostRecord>,
    private readonly clock: Clock,
    private readonly policy: ControlPolicy,
    private readonly warn: (message: string) => void,
  ) {}

  get(host: string): Readonly<HostRecord> {
    return this.entry(host);
  }

  /** Hosts that have left the configuration are among them. */
  all(): ReadonlyMap<string, Readonly<HostRecord>> {
    return this.records;
  }

  /** Whether it has booted or resumed since it last answered. */
  answered(view: LiveHost, inMaintenance: boolean): boolean {
    const record = this.entry(view.name);
    const now = this.clock.now();
    const { phase, since } = record;
    const sameBoot =
      record.bootId === undefined || view.bootId === undefined ? undefined : record.bootId === view.bootId;
    // Still up long after the request, it never got it, or has been resumed.
    const stayedUp = phase === "stopping" && now - (since ?? now) > 2 * this.policy.shutdownTimeoutSeconds;
    const mayHaveBooted = phase === "unreachable" && since !== undefined && sameBoot === undefined;
    const booted = sameBoot === false || phase === "asleep" || phase === "waking" || stayedUp || mayHaveBooted;
    transit(record, booted && phase === "stopping" ? "staysUp" : "answers", now);
    if (booted || inMaintenance) record.onSince = now;
    else if (view.uptimeSeconds !== undefined) record.onSince ??= now - view.uptimeSeconds;
    if (sameBoot === false) delete record.backOffs.sleep;
    const { bootId, offers, lacks, memoryMiB, freeMemoryMiB, free, vms } = view;
    const heldVms = vms.some((vm) => vm.state !== "shutoff");
    Object.assign(record, { bootId, offers, lacks, memoryMiB, freeMemoryMiB, free, vms, heldVms });
    return booted;
  }

  /** `demandOf` is asked now, because the VMs' demand can no longer be sampled. */
  silent(view: SilentHost, saidAsleep: boolean, demandOf: (vm: string) => number | undefined): void {
    const record = this.entry(view.name);
    const now = this.clock.now();
    if (record.phase === "stopping") {
      if (view.chassis === "on") return;
      transit(record, "goesDown", now);
      delete record.backOffs.sleep;
    } else if (record.heldVms !== true && (saidAsleep || this.backOffOf(view.name, "sleep"))) {
      const { since } = record;
      transit(record, "goesDown", now);
      // Nobody knows how long a host has slept that is first seen so.
      if (since === undefined) delete record.since;
    } else if (record.phase === "on") {
      transit(record, "fallsSilent", now);
      record.vms = record.vms?.map((vm) => ({ ...vm, lastDemand: demandOf(vm.name) }));
    }
  }

  toldToSleep(host: string): void {
    const record = this.entry(host);
    record.sleeps = [...this.recentSleeps(host), this.clock.now()];
    transit(record, "toldToSleep", this.clock.now());
  }

  /** The request was never sent. */
  sleepCalledOff(host: string): void {
    this.entry(host).sleeps?.pop();
    transit(this.entry(host), "staysUp", this.clock.now());
  }

  /** The request may have been sent, so while the back-off lasts the host may still go down. */
  sleepFailed(host: string, because: string, answers: boolean, seconds?: number): void {
    this.backOff(host, "sleep", because, seconds);
    transit(this.entry(host), answers ? "staysUp" : "goesDown", this.clock.now());
  }

  toldToWake(host: string): void {
    const record = this.entry(host);
    record.afterWakeDue = true;
    transit(record, "toldToWake", this.clock.now());
  }

  woke(host: string): void {
    this.clearBackOff(host, "wake");
    this.clearBackOff(host, "sleep");
  }

  wakeFailed(host: string, because: string): void {
    const record = this.entry(host);
    this.backOff(host, "wake", because);
    transit(record, record.heldVms === true ? "staysLost" : "staysAsleep", this.clock.now());
  }

  /** When it was put to sleep in the last day, apart from a sleep that is under way. */
  recentSleeps(host: string): number[] {
    const { sleeps = [], phase } = this.entry(host);
    return (phase === "stopping" ? sleeps.slice(0, -1) : sleeps).filter(
      (time) => this.clock.now() - time < DAY_SECONDS,
    );
  }

  backOff(host: string, cause: BackOffCause, because: string, seconds = this.policy.quarantineSeconds): void {
    const { backOffs } = this.entry(host);
    backOffs[cause] = nextBackOff(backOffs[cause], because, this.clock.now(), seconds);
    if (cause !== "veto") this.warn(`${host} is quarantined: ${because}`);
  }

  backOffOf(host: string, cause: BackOffCause): BackOff | undefined {
    return inForce(this.records.get(host)?.backOffs[cause], this.clock.now());
  }

  /** A success ends a row of failures of that cause. */
  clearBackOff(host: string, cause: BackOffCause): void {
    delete this.entry(host).backOffs[cause];
  }

  clearBackOffs(host: string): void {
    Object.assign(this.entry(host), { backOffs: {}, failedArrivals: undefined });
  }

  arrivalFailed(host: string, vm: string): void {
    const record = this.entry(host);
    record.failedArrivals = [...new Set([...(record.failedArrivals ?? []), vm])];
    if (record.failedArrivals.length < FAILED_ARRIVALS) return;
    delete record.failedArrivals;
    this.backOff(host, "arrivals", `${FAILED_ARRIVALS} VMs in a row failed to migrate to it`);
  }

  /** Another try would freeze another VM, so this lasts until someone has seen to the host. */
  arrivalFroze(host: string, vm: string): void {
    const because = `a migration to it left ${vm} frozen; mend the cause, then run \`wattfold retry ${host}\``;
    this.backOff(host, "freezing", because, 3650 * DAY_SECONDS);
  }

  arrivalSucceeded(host: string): void {
    delete this.entry(host).failedArrivals;
    this.clearBackOff(host, "arrivals");
  }

  /** Ending maintenance clears the back-offs: someone has seen to the host. */
  setMaintenance(host: string, on: boolean): void {
    const record = this.entry(host);
    if (record.maintenance === true && !on) record.onSince = this.clock.now();
    record.maintenance = on;
    if (!on) this.clearBackOffs(host);
  }

  setOriginalFrequency(host: string, saved: string | undefined): void {
    this.entry(host).originalFrequency = saved;
  }

  setAfterWakeDue(host: string, due: boolean): void {
    this.entry(host).afterWakeDue = due || undefined;
  }

  setUse(host: string, { needs, quorums }: HostUse): void {
    Object.assign(this.entry(host), { needs, quorums });
  }

  vmStopped(host: string): void {
    this.entry(host).vmStoppedAt = this.clock.now();
  }

  /** A VM that a silent host held runs elsewhere now, so only its definition is left there. */
  vmLeft(host: string, name: string): void {
    const record = this.entry(host);
    record.vms = record.vms?.map((vm) => (vm.name === name ? { ...vm, state: "shutoff" } : vm));
  }

  private entry(host: string): HostRecord {
    let record = this.records.get(host);
    if (!record) this.records.set(host, (record = { phase: "unreachable", backOffs: {} }));
    return record;
  }
}
