import type { HostConfig } from "../../input/schema/config.js";
import { DriverError, isFailure } from "../errors.js";
import { mustRun, type Shell } from "../ssh/shell.js";
import { monotonicSeconds } from "../time.js";
import type { Bmc } from "./bmc.js";
import { IpmiBmc } from "./ipmi.js";
import { readRaplWatts } from "./rapl.js";
import { RedfishBmc } from "./redfish.js";
import { wakeKindOf } from "./wake-method.js";
import { probeSender, sendMagicPacket } from "./wake-on-lan.js";

/** How long a meter that was found missing is not asked again. */
const METER_RETRY_SECONDS = 3600;

export interface MeterReading {
  readonly watts: number;
  /** RAPL covers only the CPUs and memory. The others cover the whole machine. */
  readonly meter: Bmc["meter"] | "rapl";
}

export interface PowerLinks {
  readonly shell: Shell;
  readonly relay: (name: string) => Shell;
  /** Ends requests to BMCs that are under way. */
  readonly signal?: AbortSignal;
}

/** Waking, stopping and metering one host, in the ways that its configuration names. */
export class HostPower {
  readonly redfish?: Bmc;
  private readonly meterMissingUntil = new Map<MeterReading["meter"], number>();

  constructor(
    private readonly host: HostConfig,
    private readonly links: PowerLinks,
  ) {
    this.redfish = host.redfish && new RedfishBmc(host.redfish, links.signal);
  }

  /** Made on use, because its relay may be a host that does not exist yet when this one is made. */
  get ipmi(): Bmc | undefined {
    const { ipmi } = this.host;
    return ipmi && new IpmiBmc(ipmi, this.relay(ipmi.relay), this.links.signal);
  }

  /** The word of the first BMC that answers, or undefined if the host has none. */
  async chassis(): Promise<"on" | "off" | undefined> {
    const [first, second] = this.host.wake === "redfish" ? [this.redfish, this.ipmi] : [this.ipmi, this.redfish];
    if (first && second) return first.chassis().catch(() => second.chassis());
    return (first ?? second)?.chassis();
  }

  async wake(): Promise<void> {
    const { wol, name } = this.host;
    const kind = wakeKindOf(this.host);
    if (kind === "ipmi" || kind === "redfish") await this.bmc(kind).powerOn();
    else if (kind && wol) await sendMagicPacket(wol, this.relay(wol.relay));
    else throw new DriverError("unsupported", `${name} has no way to be woken`);
  }

  /** Rejects if `wake` would fail now, as far as that shows without waking anything. */
  async probeWake(): Promise<void> {
    const { wol, name } = this.host;
    const kind = wakeKindOf(this.host);
    if (!kind) throw new DriverError("unsupported", `${name} has no way to be woken`);
    if (kind === "wol") return probeSender(this.relay(wol?.relay));
    // It is asked only of a host that is running, so this BMC is some other machine's.
    if ((await this.bmc(kind).chassis()) === "off") {
      throw new DriverError("bad-answer", `the BMC of ${name} says that it is off, although it is running`);
    }
  }

  async sleep(): Promise<void> {
    const { sleep } = this.host;
    if (sleep === "ipmi" || sleep === "redfish") return this.bmc(sleep).softOff();
    const { shell } = this.links;
    const [purpose, command] = sleep === "suspend" ? ["suspend", "systemctl suspend"] : ["shut down", "poweroff"];
    await mustRun(shell, purpose, shell.sudo + command, { endsHost: true });
  }

  /** From the best meter that the host has. One that fails rejects, since the next would measure something else. */
  async measure(): Promise<MeterReading | undefined> {
    const meters = [this.ipmi, this.redfish, { meter: "rapl" as const, watts: () => readRaplWatts(this.links.shell) }];
    for (const source of meters) {
      if (!source || !["auto", source.meter].includes(this.host.meter)) continue;
      if ((this.meterMissingUntil.get(source.meter) ?? -Infinity) > monotonicSeconds()) continue;
      const leaveAlone = (): unknown =>
        this.meterMissingUntil.set(source.meter, monotonicSeconds() + METER_RETRY_SECONDS);
      const watts = await source.watts().catch((error: unknown) => {
        // sudo reports each refusal to the host's administrator.
        if (isFailure(error, "sudo-denied")) leaveAlone();
        throw error;
      });
      // A machine that is running draws something, so a meter that says otherwise is not connected.
      if (watts) return { watts, meter: source.meter };
      leaveAlone();
    }
    return undefined;
  }

  private bmc(kind: "ipmi" | "redfish"): Bmc {
    const bmc = this[kind];
    if (!bmc) throw new DriverError("unsupported", `${this.host.name} has no ${kind} block`);
    return bmc;
  }

  private relay(name: string | undefined): Shell | undefined {
    return name === undefined ? undefined : this.links.relay(name);
  }
}
