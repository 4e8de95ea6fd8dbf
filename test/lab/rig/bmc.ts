import type { ChildProcess } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import writeFileAtomic from "write-file-atomic";
import { NetworkPort, SUBNET } from "./network.js";
import { PATHS } from "./paths.js";
import { end, run, startLogged } from "./processes.js";

export const BMC_USER = "admin";
export const BMC_PASSWORD = "lab-s3cret";
/** The only one that ipmi_sim has. It does not answer when asked which, and ipmitool waits 10 s for that. */
export const BMC_CIPHER_SUITE = 3;

/** OpenIPMI's simulator, wired to one host's power switch. */
export class Bmc {
  readonly name: string;
  readonly address: string;
  readonly port: NetworkPort;
  private readonly directory: string;
  private simulator?: ChildProcess;

  constructor(
    private readonly number: number,
    private readonly hostDirectory: string,
  ) {
    this.name = `bmc${number}`;
    this.address = `${SUBNET}.${100 + number}`;
    this.port = new NetworkPort(this.name);
    this.directory = `${hostDirectory}/bmc`;
  }

  async start(): Promise<void> {
    const { directory } = this;
    mkdirSync(directory);
    this.setWatts(120);
    const lan = [
      `name "${this.name}"`,
      "set_working_mc 0x20",
      "startlan 1",
      `addr ${this.address} 623`,
      "priv_limit admin",
      "allowed_auths_admin md5",
      `guid ${String(this.number).padStart(32, "0")}`,
      "endlan",
      `chassis_control "${PATHS.machine}/bmc-chassis.sh ${this.hostDirectory}"`,
      `user 2 true "${BMC_USER}" "${BMC_PASSWORD}" admin 60 md5`,
      `loadlib "${PATHS.machine}/dcmi.so" "${directory}/watts"`,
    ];
    writeFileSync(`${directory}/lan.conf`, `${lan.join("\n")}\n`);
    await this.port.create({ address: this.address });
    const options = ["-n", "-c", `${directory}/lan.conf`, "-f", `${PATHS.machine}/bmc.emu`, "-s", directory];
    this.simulator = startLogged(`${directory}/log`, "nsenter", this.port.enter("ipmi_sim", ...options));
  }

  async stop(): Promise<void> {
    await end(this.simulator);
    await this.port.remove();
  }

  /** Sets what `dcmi power reading` reports. */
  setWatts(watts: number): void {
    writeFileAtomic.sync(`${this.directory}/watts`, `${Math.round(watts)}\n`);
  }

  ipmitool(...args: string[]): Promise<string> {
    const login = ["-I", "lanplus", "-C", `${BMC_CIPHER_SUITE}`, "-H", this.address, "-U", BMC_USER, "-E"];
    return run("ipmitool", [...login, ...args], { env: { IPMI_PASSWORD: BMC_PASSWORD } });
  }
}
