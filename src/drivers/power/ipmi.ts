import { execFile } from "node:child_process";
import pLimit, { type LimitFunction } from "p-limit";
import type { IpmiConfig } from "../../input/schema/host-access.js";
import { DriverError, isFailure } from "../errors.js";
import { failureOf, quote, type Output, type Shell } from "../ssh/shell.js";
import type { Bmc } from "./bmc.js";
import { LoginGate } from "./login-gate.js";

/** A silent BMC costs 6 s at a wait of 1 s, and 20 s by ipmitool's defaults. */
const USUAL_WAIT_SECONDS = 1;
const PATIENT_WAIT_SECONDS = 5;
/** A run of ipmitool is about a dozen exchanges, each of which may be tried twice. */
const WAITS_PER_RUN = 30;
/** Only -v tells a wrong password from silence. */
const COMMON_ARGUMENTS = ["-I", "lanplus", "-R", "2", "-v"];
const NO_SESSION = /Unable to establish/;
/** ipmitool takes a late answer for that to its next question, and then blames the password or the command. */
const LATE_ANSWER = /no response from RAKP|Received an Unexpected|Timeout in open session|Request Match NOT FOUND/;
const LOW_PRIVILEGE = /Set Session Privilege Level to \w+ failed|(?:unauthorized|invalid) role|insufficient privilege/i;
const GET_SYSTEM_GUID = ["raw", "0x06", "0x37"];
/** Questions to silent BMCs must not use up this machine's processes, or a relay's SSH sessions. Orders skip these queues. */
const localQuestions = pLimit(32);
const relayedQuestions = new WeakMap<Shell, LimitFunction>();
const QUESTIONS_PER_RELAY = 4;

/** A BMC through ipmitool, here or on a relay. The password travels in the environment, never as an argument. */
export class IpmiBmc implements Bmc {
  readonly meter = "dcmi";
  readonly address: string;
  private readonly login: LoginGate;
  /** Both begin as configured, and where nothing is, follow what the BMC turns out to need. */
  private waitSeconds: number;
  private privilege: NonNullable<IpmiConfig["privilege"]>;

  constructor(
    private readonly config: IpmiConfig,
    /** Asked on use, because the relay may be a host that does not exist yet when this is made. */
    private readonly findRelay: () => Shell | undefined,
    private readonly signal?: AbortSignal,
  ) {
    this.address = config.address;
    this.login = new LoginGate(config);
    this.waitSeconds = Math.ceil(config.timeoutSeconds ?? USUAL_WAIT_SECONDS);
    this.privilege = config.privilege ?? "administrator";
  }

  async chassis(): Promise<"on" | "off"> {
    const state = /^Chassis Power is (on|off)$/m.exec(await this.ask("chassis", "power", "status"))?.[1];
    if (state === "on" || state === "off") return state;
    throw new DriverError("bad-answer", `the BMC ${this.config.address} did not say whether the power is on`);
  }

  async powerOn(): Promise<void> {
    await this.run(["chassis", "power", "on"], "order");
  }

  async softOff(): Promise<void> {
    await this.run(["chassis", "power", "soft"], "order");
  }

  async watts(): Promise<number | undefined> {
    try {
      const text = await this.ask("dcmi", "power", "reading");
      const watts = /Instantaneous power reading:\s*(\d+) Watts/.exec(text)?.[1];
      // OpenBMC calls its reading "deactivated" whenever no power limit is set. A meter that is really off says 0.
      return Number(watts) || undefined;
    } catch (error) {
      if (isFailure(error, "command-failed") && error.message.includes("DCMI")) return undefined;
      throw error;
    }
  }

  /** The raw bytes, because ipmitool's versions differ in the byte order that they guess. */
  async uuid(): Promise<string | undefined> {
    return (await this.askIfAble(...GET_SYSTEM_GUID)).match(/^(?: [\da-f]{2})+ *$/gm)?.join("");
  }

  async serials(): Promise<string[]> {
    return (await this.askIfAble("fru", "print", "0")).match(/(?<=^ *(?:Product|Board) Serial *:).*/gm) ?? [];
  }

  private get relay(): Shell | undefined {
    return this.findRelay();
  }

  /** Empty where the BMC lacks the command. */
  private askIfAble(...command: string[]): Promise<string> {
    return this.ask(...command).catch((error: unknown) => {
      if (isFailure(error, "command-failed") && !NO_SESSION.test(error.message)) return "";
      throw error;
    });
  }

  private ask(...command: string[]): Promise<string> {
    const { relay } = this;
    if (!relay) return localQuestions(() => this.run(command, "question"));
    const inTurn = relayedQuestions.get(relay) ?? pLimit(QUESTIONS_PER_RELAY);
    relayedQuestions.set(relay, inTurn);
    return inTurn(() => this.run(command, "question"));
  }

  private run(command: readonly string[], kind: "question" | "order"): Promise<string> {
    return this.login.withPassword(async (password) => {
      for (;;) {
        const output = await this.runOnce(command, password);
        // ipmitool also fails for one bad field of an inventory that it has printed.
        if (output.status === 0 || /^ *\w+ Serial *:/m.test(output.stdout)) return output.stdout;
        // Without a session an order was never sent. With one it may have been carried out, and is not repeated.
        const mayRepeat = kind === "question" || NO_SESSION.test(output.stderr);
        const failure = this.failure(output);
        if (!this.adaptTo(output) || !mayRepeat) throw failure;
      }
    });
  }

  /** Whether another try may do better. */
  private adaptTo({ stderr }: Output): boolean {
    const { timeoutSeconds, privilege } = this.config;
    if (LATE_ANSWER.test(stderr) && timeoutSeconds === undefined && this.waitSeconds < PATIENT_WAIT_SECONDS) {
      this.waitSeconds = PATIENT_WAIT_SECONDS;
      return true;
    }
    const isRefused = NO_SESSION.test(stderr) && LOW_PRIVILEGE.test(stderr);
    if (isRefused && privilege === undefined && this.privilege === "administrator") {
      this.privilege = "operator";
      return true;
    }
    return false;
  }

  private runOnce(command: readonly string[], password: string): Promise<Output> {
    const { address, port, user, cipherSuite } = this.config;
    const args = [
      ...[...COMMON_ARGUMENTS, "-N", String(this.waitSeconds), "-L", this.privilege.toUpperCase()],
      ...["-E", "-H", address, "-p", String(port), "-U", user],
      ...(cipherSuite === undefined ? [] : ["-C", String(cipherSuite)]),
      ...command,
    ];
    const timeoutSeconds = this.waitSeconds * WAITS_PER_RUN;
    const script = `unset IPMITOOL_PASSWORD; IPMI_PASSWORD=${quote(password)} ipmitool ${quote(...args)}`;
    return this.relay?.run(script, { timeoutSeconds }) ?? this.runHere(args, password, timeoutSeconds);
  }

  private runHere(args: readonly string[], password: string, timeoutSeconds: number): Promise<Output> {
    const env = { PATH: process.env.PATH, LC_ALL: "C", IPMI_PASSWORD: password };
    const options = { env, timeout: timeoutSeconds * 1000, killSignal: "SIGKILL" as const, signal: this.signal };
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
    if (LATE_ANSWER.test(output.stderr)) {
      return new DriverError("bmc-slow", `the BMC ${address} takes longer than ${this.waitSeconds} s to answer`);
    }
    if (/RAKP 2 HMAC is invalid|RAKP 4 .*invalid integrity|unauthorized name|password is longer/i.test(output.stderr)) {
      return new DriverError("bad-password", `the BMC ${address} rejects the user ${user} or the password`);
    }
    if (LOW_PRIVILEGE.test(output.stderr)) {
      return new DriverError("bmc-forbidden", `the BMC ${address} denies ${user} the ${this.privilege} privilege`);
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
