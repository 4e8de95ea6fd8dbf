import type { HostUse, HostView, LiveHost } from "../../src/control/observe/views.js";
import type { Clock, Cluster } from "../../src/control/ports.js";
import type { SimulatedCluster } from "../../src/simulation/simulated-cluster.js";

export const HOST_FAULTS = [
  "partitioned",
  "never-answers",
  "bmc-down",
  "wake-ignored",
  "boots-without-libvirt",
  "sleep-ignored",
  "shutdown-hangs",
  "cpufreq-ignored",
  "abort-unsupported",
  "answers-slowly",
  "logged-in",
  "serves-storage",
  "in-quorum",
  "use-unreadable",
  "vetoes",
  "autostarts-a-copy",
] as const;
export const VM_FAULTS = ["fails", "hangs", "lies", "left-paused", "connection-lost"] as const;
export type Fault = (typeof HOST_FAULTS)[number] | (typeof VM_FAULTS)[number];

/** How long the drivers take to give up on a host. */
const DRIVER_TIMEOUT_SECONDS = 30;
/** Two steps, each within the default `ssh.timeoutSeconds`. */
const SLOW_SECONDS = 12;

/** Simulated hosts behind drivers that can be made to fail in each of the ways that real ones do. */
export class FaultyCluster implements Cluster {
  /** Lets a test add to a view what simulated hosts lack. */
  retouch: (view: LiveHost) => LiveHost = (view) => view;
  /** The hosts that have been reported as serving storage, and still do. */
  readonly knownServers = new Set<string>();
  /** When each fault began. */
  private readonly faults = new Map<string, number>();
  /** Hosts that have power but no libvirt. */
  readonly hung = new Set<string>();

  constructor(
    readonly hosts: SimulatedCluster,
    private readonly clock: Clock,
  ) {}

  set(fault: Fault, name: string, on = true): void {
    if (on) return void this.faults.set(`${fault} ${name}`, this.clock.now());
    this.faults.delete(`${fault} ${name}`);
    if (fault === "serves-storage") this.knownServers.delete(name);
    if (fault === "hangs") this.hosts.vms.get(name)?.migration?.fail("it gave up");
    if (fault === "shutdown-hangs" || fault === "boots-without-libvirt") this.hung.delete(name);
  }

  async inspect(name: string): Promise<HostView> {
    if (this.has("never-answers", name)) await this.clock.sleep(DRIVER_TIMEOUT_SECONDS);
    if (this.has("answers-slowly", name)) await this.clock.sleep(SLOW_SECONDS);
    const view = await this.hosts.inspect(name);
    if (view.answers && !this.isCutOff(name)) return this.retouch(this.withLeftover(view));
    const chassis = view.answers || this.hung.has(name) ? "on" : view.chassis;
    return { name, answers: false, chassis: this.has("bmc-down", name) ? "unknown" : chassis, cause: "timed out" };
  }

  async migrate(name: string, from: string, to: string): Promise<void> {
    this.reach(from, to);
    const vm = this.hosts.vms.get(name);
    if (!vm || this.has("fails", name)) throw new Error("operation failed");
    if (this.has("lies", name)) return;
    if (this.has("left-paused", name)) {
      Object.assign(vm, { state: "paused", pausedByMigration: true });
      throw new Error("the migration broke off");
    }
    if (this.has("hangs", name)) {
      const { arriving } = this.hosts.hosts.get(to)!;
      return new Promise((_, reject) => {
        const fail = (cause: string) => {
          arriving.delete(vm);
          vm.migration = undefined;
          reject(new Error(cause));
        };
        arriving.add(vm);
        vm.migration = { to, fail };
      });
    }
    const moving = this.hosts.migrate(name, from, to);
    if (!this.has("connection-lost", name)) return moving;
    moving.catch(() => undefined);
    throw new Error("client socket is closed");
  }

  async abortMigration(vm: string, from: string): Promise<void> {
    this.reach(from);
    if (this.has("abort-unsupported", from)) throw new Error("not supported");
    await this.hosts.abortMigration(vm, from);
  }

  async resume(vm: string, host: string): Promise<void> {
    this.reach(host);
    await this.hosts.resume(vm, host);
  }

  async probeWake(host: string): Promise<void> {
    if (this.has("bmc-down", host)) throw new Error("the BMC does not answer");
  }

  async wake(host: string): Promise<void> {
    await this.probeWake(host);
    if (this.has("wake-ignored", host) || this.hung.has(host)) return;
    if (this.has("boots-without-libvirt", host) && this.hosts.hosts.get(host)?.power === "off") this.hung.add(host);
    await this.hosts.wake(host);
  }

  async sleep(host: string): Promise<void> {
    this.reach(host);
    if (this.has("sleep-ignored", host)) return;
    await this.hosts.sleep(host);
    if (this.has("shutdown-hangs", host)) this.hung.add(host);
  }

  async setPState(host: string, pstate: number): Promise<void> {
    this.reach(host);
    if (!this.has("cpufreq-ignored", host)) await this.hosts.setPState(host, pstate);
  }

  async saveFrequency(host: string): Promise<string> {
    this.reach(host);
    return this.hosts.saveFrequency(host);
  }

  async restoreFrequency(host: string, saved: string | undefined): Promise<boolean> {
    this.reach(host);
    if (this.has("cpufreq-ignored", host)) throw new Error("the settings do not read back");
    return this.hosts.restoreFrequency(host, saved);
  }

  async start(vm: string, host: string): Promise<void> {
    this.reach(host);
    await this.hosts.start(vm, host);
  }

  async inspectUse({ name }: LiveHost): Promise<HostUse> {
    this.reach(name);
    if (this.has("use-unreadable", name)) throw new Error("the script timed out");
    const servers = [...this.hosts.hosts.keys()].filter((other) => other !== name && this.has("serves-storage", other));
    for (const server of servers) this.knownServers.add(server);
    return {
      guards: this.has("logged-in", name) ? [{ name: "sessions", because: "root is logged in", fix: "log out" }] : [],
      quorums: this.has("in-quorum", name) ? ["corosync"] : [],
      addresses: [name],
      needs: servers.map((server) => ({
        guard: "storage" as const,
        user: `the mount /srv on ${name}`,
        server,
        addresses: [server],
      })),
    };
  }

  async runHook(hook: string, host: string): Promise<void> {
    if (hook === "beforeSleep" && this.has("vetoes", host)) throw new Error("the hook said no");
  }

  measureWatts(): Promise<number | undefined> {
    return this.hosts.measureWatts();
  }

  close(): Promise<void> {
    return this.hosts.close();
  }

  has(fault: Fault, name: string): boolean {
    return this.faults.has(`${fault} ${name}`);
  }

  /** How long the fault has lasted; 0 if it is absent. */
  secondsOf(fault: Fault, name: string): number {
    return this.clock.now() - (this.faults.get(`${fault} ${name}`) ?? this.clock.now());
  }

  /** What a plain `virsh migrate` leaves behind. */
  private withLeftover(view: LiveHost): LiveHost {
    if (!this.has("autostarts-a-copy", view.name)) return view;
    const [{ name, host, memoryMiB }] = this.hosts.vms.values();
    if (host === view.name) return view;
    return { ...view, vms: [...view.vms, { name, memoryMiB, state: "shutoff", autostart: true, needs: [] }] };
  }

  isCutOff(host: string): boolean {
    return this.has("partitioned", host) || this.has("never-answers", host) || this.hung.has(host);
  }

  private reach(...hosts: string[]): void {
    const lost = hosts.find((host) => this.isCutOff(host));
    if (lost !== undefined) throw new Error(`${lost} does not answer`);
  }
}
