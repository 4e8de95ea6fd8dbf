import type { VmState } from "../model/snapshot.js";

/**
 * The hosts, real or simulated. It carries out one step and judges nothing: the executor checks before, reads back
 * after, retries and keeps time. Every call but `migrate` settles within a bounded time.
 */
export interface Cluster {
  /** A fresh look, never a cached list of VMs. Never rejects: a host that fails to answer is silent. */
  inspect(host: string): Promise<HostView>;
  /** Settles when the migration ends or the connection is lost. Neither outcome proves where the VM is. */
  migrate(vm: string, from: string, to: string): Promise<void>;
  /** Rejects where the hypervisor cannot abort. */
  abortMigration(vm: string, from: string): Promise<void>;
  /** Lets a VM run that a failed migration left paused. */
  resume(vm: string, host: string): Promise<void>;
  /** Sends the wake-up once, without waiting for the boot. */
  wake(host: string): Promise<void>;
  /** Rejects if the way to wake the host is broken just now. Changes nothing. */
  probeWake?(host: string): Promise<void>;
  /** Asks for an orderly shutdown or suspend, without waiting for it. Never cuts the power. */
  sleep(host: string): Promise<void>;
  setPState(host: string, pstate: number): Promise<void>;
  /** The host's frequency settings, as text that `restoreFrequency` takes. */
  saveFrequency(host: string): Promise<string>;
  restoreFrequency(host: string, saved: string): Promise<void>;
  /** Measured watts, or undefined where the host has no meter. */
  measureWatts(host: string): Promise<number | undefined>;
  close(): Promise<void>;
}

export type HostView = LiveHost | SilentHost;

/** libvirt has just answered. */
export interface LiveHost {
  readonly name: string;
  readonly answers: true;
  /** The fastest P-state that every CPU may reach now, so the fastest of all on a host that nothing has slowed. */
  readonly pstate: number;
  /** When wattfold last changed the P-state, on the clock of `CpuCounter.readAt`. */
  readonly pstateSince?: number;
  /** Logical CPUs, for types that give no `cores`. */
  readonly cpus?: number;
  /** Why P-states cannot be set here. */
  readonly noFrequencyControl?: string;
  /** Usable by guests: installed memory less the host's reserve. */
  readonly memoryMiB?: number;
  /** What VMs may need of a host, each a noun phrase: "bridge br0", "CPU feature avx2". */
  readonly offers: readonly string[];
  /** wattfold itself runs here, bare or in a VM. */
  readonly runsController?: boolean;
  /** Every domain but Xen's Domain-0, shut-off ones included. */
  readonly vms: readonly VmView[];
  /** Domain-0's CPU time. */
  readonly overheadCpu?: CpuCounter;
}

/** libvirt did not answer. That says nothing about its VMs. */
export interface SilentHost {
  readonly name: string;
  readonly answers: false;
  /**
   * "off" only on a BMC's word; "on" on a BMC's word or because the machine itself still answers, say to SSH.
   * A suspended host whose BMC says "on" is "unknown".
   */
  readonly chassis: "on" | "off" | "unknown";
  readonly cause: string;
}

export interface VmView {
  readonly name: string;
  readonly state: VmState;
  /** Configured, not merely in use. */
  readonly memoryMiB: number;
  readonly vcpus?: number;
  /** A migration, started by anyone, is taking it from or bringing it to this host. */
  readonly migrating?: "out" | "in";
  /** libvirt gives a migration, not a person or a fault, as the reason that it is paused. */
  readonly pausedByMigration?: boolean;
  /** Why it cannot move: "it has a local disk, /var/lib/a.img". */
  readonly immovable?: string;
  /** What a target must offer. */
  readonly needs: readonly string[];
  readonly cpu?: CpuCounter;
}

export interface CpuCounter {
  /** Time on a CPU, summed over vCPUs. Restarts after a migration. */
  readonly seconds: number;
  /** Time ready to run but waiting for a CPU, where the hypervisor reports it. */
  readonly waitSeconds?: number;
  /** When it was read, on a monotonic clock. */
  readonly readAt: number;
  /** Changes whenever the counter restarts. */
  readonly run: string;
}
