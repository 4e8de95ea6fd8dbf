import type { ChildProcess } from "node:child_process";
import { randomUUID } from "node:crypto";
import {
  appendFileSync,
  cpSync,
  existsSync,
  mkdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { Bmc } from "./bmc.js";
import { type CpufreqDriver, type CpufreqPolicy, readPolicies, writeCpuTree } from "./cpufreq.js";
import { NetworkPort, SUBNET } from "./network.js";
import { LAB, PATHS } from "./paths.js";
import { end, run, startLogged } from "./processes.js";
import { until } from "./until.js";

/** Each of these is a file in the host's faults/ folder, which the scripts in machine/ look for. */
const SWITCHES = ["bmc-ignores-commands", "magic-packets-lost", "libvirt-fails-at-boot", "shutdown-hangs"] as const;

export type HostFault = (typeof SWITCHES)[number] | "bmc-unreachable" | "network-cut" | "incoming-migrations-stall";

const ALL_FAULTS: readonly HostFault[] = [...SWITCHES, "bmc-unreachable", "network-cut", "incoming-migrations-stall"];

/** QEMU's migration ports. The handshake's small packets pass, and the memory does not. */
const MIGRATION_DATA = "tcp dport 49152-49215 meta length > 200";

/** One server: namespaces that run libvirtd and sshd while it has power, a BMC, and a card that hears magic packets. */
export class LabHost {
  readonly name: string;
  readonly address: string;
  readonly mac: string;
  readonly directory: string;
  readonly bmc: Bmc;
  readonly port: NetworkPort;
  private wakeListener?: ChildProcess;

  constructor(number: number) {
    this.name = `h${number}`;
    this.address = `${SUBNET}.${10 + number}`;
    this.mac = `02:00:00:00:00:${number.toString(16).padStart(2, "0")}`;
    this.directory = `${LAB}/${this.name}`;
    this.bmc = new Bmc(number, this.directory);
    this.port = new NetworkPort(this.name);
  }

  /** Builds the host, switched off. */
  async create(cpufreq: CpufreqDriver): Promise<void> {
    const { directory } = this;
    for (const folder of ["etc", "usr"]) {
      cpSync(`${PATHS.machine}/${folder}`, `${directory}/${folder}`, { recursive: true });
    }
    cpSync(`${LAB}/hosts`, `${directory}/etc/hosts`);
    mkdirSync(`${directory}/faults`);
    // libvirt takes seconds to probe each QEMU that it finds, so one is hidden, and all hosts share the findings.
    writeFileSync(`${directory}/usr/bin/qemu-system-i386`, "");
    mkdirSync(`${directory}/var/cache/libvirt/qemu`, { recursive: true });
    symlinkSync(PATHS.qemuCapabilities, `${directory}/var/cache/libvirt/qemu/capabilities`);
    writeFileSync(`${directory}/address`, this.address);
    this.clearRecords();
    writeFileSync(`${directory}/etc/machine-id`, `${randomUUID().replaceAll("-", "")}\n`);
    // libvirt refuses to migrate between hosts with one UUID, which they would take from this machine's DMI.
    appendFileSync(`${directory}/etc/libvirt/libvirtd.conf`, `host_uuid = "${randomUUID()}"\n`);

    const key = `${directory}/etc/ssh/lab_host_key`;
    await run("ssh-keygen", ["-q", "-t", "ed25519", "-N", "", "-C", "", "-f", key]);
    appendFileSync(PATHS.knownHostsFile, `${this.name},${this.address} ${readFileSync(`${key}.pub`, "utf8").trim()}\n`);

    await writeCpuTree(`${directory}/cpu-at-boot`, cpufreq);
    await this.port.create({ mac: this.mac });
    await this.bmc.start();
    const listen = this.port.enter(`${PATHS.machine}/wake-listener`, `${PATHS.machine}/chassis.sh ${directory} wake`);
    this.wakeListener = startLogged(`${directory}/console`, "nsenter", listen);
  }

  async remove(): Promise<void> {
    await end(this.wakeListener);
    await this.bmc.stop();
    await this.press("off");
    await this.port.remove();
  }

  /** The buttons on its front, which work whatever the BMC does. "off" cuts the power; "soft" asks for a shutdown. */
  async press(button: "on" | "off" | "soft"): Promise<void> {
    await run(`${PATHS.machine}/chassis.sh`, [this.directory, button]);
  }

  /** Switches it on if need be, and waits for libvirtd and sshd. */
  async boot(): Promise<void> {
    try {
      await until(`${this.name} is up`, async () => {
        if (!this.awake) await this.press("on");
        await this.virsh("uri");
        return this.shell("ss --no-header --listening --tcp sport 22");
      });
    } catch (cause) {
      throw new Error(`${this.name} did not boot:\n${readFileSync(`${this.directory}/console`, "utf8")}`, { cause });
    }
  }

  /** Runs a script as root at its console, which needs no network. What it changes in /etc, /usr and /var lasts. */
  async shell(script: string): Promise<string> {
    const init = readFileSync(`${this.directory}/powered/init`, "utf8").trim();
    const environment = ["env", "-i", "PATH=/usr/sbin:/usr/bin", "HOME=/root"];
    return run("nsenter", ["--target", init, "--all", ...environment, "sh", "-ec", script]);
  }

  /** Its guests run on. */
  async crashLibvirt(): Promise<void> {
    await this.shell("pid=$(cat /run/libvirtd.pid); kill -KILL $pid; while [ -e /proc/$pid ]; do sleep 0.05; done");
  }

  async startLibvirt(): Promise<void> {
    await this.shell(`setsid --fork libvirtd </dev/null >>${this.directory}/console 2>&1`);
    await this.boot();
  }

  get libvirtSocket(): string {
    return `${this.directory}/run/libvirt/libvirt-sock`;
  }

  /** Goes straight to libvirtd's socket, so it works with the network cut. */
  virsh(...args: string[]): Promise<string> {
    return run("virsh", ["--quiet", "--connect", `qemu+unix:///system?socket=${this.libvirtSocket}`, ...args]);
  }

  /** The names of the guests that are running or paused here, sorted. */
  async guests(): Promise<string[]> {
    return (await this.virsh("list", "--name")).split("\n").filter(Boolean).sort();
  }

  /** What ipmitool says. */
  async power(): Promise<"on" | "off"> {
    return (await this.bmc.ipmitool("chassis", "power", "status")).endsWith("is on") ? "on" : "off";
  }

  get awake(): boolean {
    return existsSync(`${this.directory}/powered`) && !this.suspended;
  }

  get suspended(): boolean {
    return existsSync(`${this.directory}/powered/suspended`);
  }

  cpufreq(): CpufreqPolicy[] {
    return readPolicies(`${this.directory}/cpu`);
  }

  /**
   * All that has happened to its power, oldest first: "ipmi on", "ipmi off", "ipmi soft", "magic packet", "boot",
   * "shutdown", "suspend" and "resume". A shutdown or suspend that caught guests reads "shutdown with 2 guests".
   */
  journal(): string[] {
    return this.lines("journal");
  }

  /** The guest of each migration to this host that has begun, oldest first, as libvirt's hook saw them. */
  arrivals(): string[] {
    return this.lines("arrivals");
  }

  clearRecords(): void {
    for (const record of ["journal", "arrivals"]) writeFileSync(`${this.directory}/${record}`, "");
  }

  /** Makes every migration of these guests to this host fail. */
  refuseGuests(...guests: string[]): void {
    writeFileSync(`${this.directory}/faults/refused-guests`, guests.map((guest) => `${guest}\n`).join(""));
  }

  async setFault(fault: HostFault, present = true): Promise<void> {
    if (fault === "bmc-unreachable") await this.bmc.port.setPlugged(!present);
    else if (fault === "network-cut") await this.port.setPlugged(!present);
    else if (fault === "incoming-migrations-stall") await this.port.drop(present ? MIGRATION_DATA : undefined);
    else if (present) writeFileSync(`${this.directory}/faults/${fault}`, "");
    else rmSync(`${this.directory}/faults/${fault}`, { force: true });
  }

  async clearFaults(): Promise<void> {
    await Promise.all(ALL_FAULTS.map((fault) => this.setFault(fault, false)));
    this.refuseGuests();
  }

  private lines(record: string): string[] {
    return readFileSync(`${this.directory}/${record}`, "utf8").split("\n").filter(Boolean);
  }
}
