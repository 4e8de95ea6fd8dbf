import { execFile } from "node:child_process";
import pLimit, { type LimitFunction } from "p-limit";
import type { IpmiConfig } from "../../input/schema/host-access.js";
import { DriverError, isFailure } from "../errors.js";
import { failureOf, quote, type Output, type Shell } from "../ssh/shell.js";
import type { Bmc } from "./bmc.js";
import { readPassword } from "./password.js";

const TIMEOUT_SECONDS = 30;
/** A silent BMC costs 6 s with these, and 20 s without. Only -v tells a wrong password from silence. */
const COMMON_ARGUMENTS = ["-I", "lanplus", "-N", "1", "-R", "2", "-v", "-E"];
/** Questions to silent BMCs must not use up this machine's processes, or a relay's SSH sessions. Orders never queue. */
const localQuestions = pLimit(32);
const relayedQuestions = new WeakMap<Shell, LimitFunction>();
const QUESTIONS_PER_RELAY = 4;

/** A BMC through ipmitool, here or on a relay. The password travels in the environment, never as an argument. */
export class IpmiBmc implements Bmc {
  readonly meter = "dcmi";

  constructor(
    private readonly config: IpmiConfig,
    private readonly relay?: Shell,
    private readonly signal?: AbortSignal,
  ) {}

  async chassis(): Promise<"on" | "off"> {
    const state = /^Chassis Power is (on|off)$/m.exec(await this.ask("chassis", "power", "status"))?.[1];
    if (state === "on" || state === "off") return state;
    throw new DriverError("bad-answer", `the BMC ${this.config.address} did not say whether the power is on`);
  }

  async powerOn(): Promise<void> {
    await this.run("chassis", "power", "on");
  }

  async softOff(): Promise<void> {
    await this.run("chassis", "power", "soft");
  }

  async watts(): Promise<number | undefined> {
    try {
      const text = await this.ask("dcmi", "power", "reading");
      const watts = /Instantaneous power reading:\s*(\d+) Watts/.exec(text)?.[1];
      return watts === undefined || /reading state is:\s*deactivated/.test(text) ? undefined : Number(watts);
    } catch (error) {
      if (isFailure(error, "command-failed") && error.message.includes("DCMI")) return undefined;
      throw error;
    }
  }

  private ask(...command: string[]): Promise<string> {
    if (!this.relay) return localQuestions(() => this.run(...command));
    const inTurn = relayedQuestions.get(this.relay) ?? pLimit(QUESTIONS_PER_RELAY);
    relayedQuestions.set(this.relay, inTurn);
    return inTurn(() => this.run(...command));
  }

  private async run(...command: string[]): Promise<string> {
    const { address, port, user, cipherSuite } = this.config;
    const password = await readPassword(this.config);
    const suite = cipherSuite === undefined ? [] : ["-C", String(cipherSuite)];
    const args = [...COMMON_ARGUMENTS, "-H", address, "-p", String(port), "-U", user, ...suite, ...command];
    const output = await (this.relay
      ? this.relay.run(`unset IPMITOOL_PASSWORD; IPMI_PASSWORD=${quote(password)} ipmitool ${quote(...args)}`, {
          timeoutSeconds: TIMEOUT_SECONDS,
        })
      : this.runHere(args, password));
    if (output.status !== 0) throw this.failure(output);
    return output.stdout;
  }

  private runHere(args: readonly string[], password: string): Promise<Output> {
    const env = { PATH: process.env.PATH, LC_ALL: "C", IPMI_PASSWORD: password };
    const options = { env, timeout: TIMEOUT_SECONDS * 1000, killSignal: "SIGKILL" as const, signal: this.signal };
    return new Promise((resolve, reject) => {
      execFile("ipmitool", args, options, (error, stdout, stderr) => {
        if (!error || typeof error.code === "number") resolve({ status: Number(error?.code ?? 0), stdout, stderr });
        else if (error.code === "ENOENT") reject(new DriverError("missing-tool", "ipmitool is not installed here"));
        else if (error.killed) reject(this.silent());
        else reject(new DriverError("command-failed", `ipmitool did not finish: ${error.message}`));
      });
    });
  }

  private failure(output: Output): DriverError {
    const { address, user } = this.config;
    if (/RAKP 2 HMAC is invalid|unauthorized name|password is longer/i.test(output.stderr)) {
      return new DriverError("bad-password", `the BMC ${address} rejects the user ${user} or the password`);
    }
    if (/Get Auth Capabilities error|Address lookup for .* failed|Could not open socket/.test(output.stderr)) {
      return this.silent();
    }
    const stderr = output.stderr.replace(
      /^(Loading IANA|IANA PEN|Running Get|Discovered IPMB|Invalid completion code).*$/gm,
      "",
    );
    return failureOf({ ...output, stderr }, `ipmitool failed for the BMC ${address}${this.via()}`);
  }

  private silent(): DriverError {
    return new DriverError("bmc-unreachable", `the BMC ${this.config.address} does not answer${this.via()}`);
  }

  private via(): string {
    return this.relay ? ` from ${this.relay.address}` : "";
  }
}
