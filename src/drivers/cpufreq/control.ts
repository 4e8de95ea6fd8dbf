import { setTimeout as sleep } from "node:timers/promises";
import pLimit from "p-limit";
import { DriverError } from "../errors.js";
import { complaintOf, failureOf, type Shell } from "../ssh/shell.js";
import { changesBetween, type Change, type FrequencyReading, type FrequencySettings } from "./policy.js";
import { obstacleTo, pstateOf, settingsFor } from "./pstates.js";
import { decodeSettings, encodeSettings } from "./saved.js";
import { readSysfs, sysfsCommand } from "./sysfs.js";
import { readXenpm, xenpmCommand } from "./xenpm.js";

/** The kernel applies a new limit a moment after the write, so reading back has these pauses between tries. */
const READ_BACK_PAUSES_MS = [0, 50, 250];

/** The CPU frequencies of one host. P-states are given as their MHz, slowest first. */
export class FrequencyControl {
  private readonly oneAtATime = pLimit(1);

  constructor(
    private readonly shell: Shell,
    private readonly isXen: boolean,
  ) {}

  /** Xen keeps the frequencies to itself unless it was booted to leave them to Domain-0's kernel. */
  async read(): Promise<FrequencyReading> {
    const reading = await readSysfs(this.shell);
    return reading.absence && this.isXen ? readXenpm(this.shell) : reading;
  }

  /** Sets every policy, and reads them back. */
  set(mhz: readonly number[], index: number): Promise<void> {
    return this.oneAtATime(async () => {
      if (mhz[index] === undefined) throw new DriverError("unsupported", `there is no P-state ${index}`);
      const reading = await this.read();
      const isFastest = index === mhz.length - 1;
      if (isFastest && reading.absence) return;
      const obstacle = isFastest ? undefined : obstacleTo(reading, mhz);
      if (obstacle) throw new DriverError("unsupported", `${this.shell.address} cannot change P-state: ${obstacle}`);
      await this.apply(reading, settingsFor(reading, mhz, index), (after) => {
        const reached = pstateOf(after, mhz);
        if (after.absence) return after.absence;
        return reached === index ? undefined : `it is at ${mhz[reached]} MHz, not ${mhz[index]} MHz`;
      });
    });
  }

  async save(): Promise<string> {
    return encodeSettings(await this.read());
  }

  /** Policies that have gone offline since are skipped. */
  restore(saved: string): Promise<void> {
    return this.oneAtATime(async () => {
      const settings = decodeSettings(saved);
      if (settings.policies.length === 0) return;
      const reading = await this.read();
      if (reading.absence) {
        throw new DriverError("unsupported", `${this.shell.address} cannot be restored: ${reading.absence}`);
      }
      await this.apply(reading, settings, (after) => {
        const [left] = changesBetween(after, settings);
        return left && `${left.knob} is not ${left.value}`;
      });
    });
  }

  private async apply(
    reading: FrequencyReading,
    wanted: FrequencySettings,
    faultIn: (after: FrequencyReading) => string | undefined,
  ): Promise<void> {
    const { shell } = this;
    const command = (change: Change): string =>
      reading.owner === "xen"
        ? xenpmCommand(change, shell.sudo, reading.policies.length)
        : sysfsCommand(change, shell.sudo);
    const output = await shell.run(changesBetween(reading, wanted).map(command).join(" &&\n") || "true");
    const summary = `could not set the frequency on ${shell.address}`;
    if (output.status !== 0) throw failureOf(output, summary);
    let fault: string | undefined;
    for (const pause of READ_BACK_PAUSES_MS) {
      await sleep(pause);
      fault = faultIn(await this.read());
      if (!fault) return;
    }
    throw new DriverError("command-failed", `${summary}: ${fault}${output.stderr && ` (${complaintOf(output)})`}`);
  }
}
