import { setTimeout as sleep } from "node:timers/promises";
import type { MeterReading } from "../../drivers/power/host-power.js";
import { mustRun } from "../../drivers/ssh/shell.js";
import { monotonicSeconds } from "../../drivers/time.js";
import { sum } from "../../model/collections.js";
import type { HostType } from "../../model/power.js";
import { SetupError } from "../fixes.js";
import { lookAtEmpty, type Trial } from "../trial.js";
import { Workbench } from "./workbench.js";

/** A BMC's reading lags the load, so this share of each measurement passes before the first is taken. */
const SETTLING_SHARE = 1 / 3;
const READINGS = 8;

export interface Measurement {
  /** Work in a second at full load, in a unit of its own. */
  readonly speed: number;
  /** Absent without a meter. */
  readonly idleWatts?: number;
  readonly watts?: number;
}

export interface Measurements {
  readonly meter?: MeterReading["meter"];
  /** One for each P-state. */
  readonly pstates: readonly Measurement[];
}

/** The paper's section 4.1: at each P-state, `seconds` at rest and as long at full load. Always restores the host. */
export async function measure(trial: Trial, type: HostType, seconds: number): Promise<Measurements> {
  const { host, progress, signal } = trial;
  const cpus = await requireMeasurable(trial);
  const meter = (await host.power.measure())?.meter;
  const total = Math.ceil(type.pstates.length * seconds * (meter ? 2 : 1));
  progress(`measuring ${host.config.name} ${meter ? `by ${meter}` : "without a meter"}, for about ${total} s`);

  const workbench = await Workbench.open(
    host,
    type.pstates.flatMap((pstate) => pstate.mhz ?? []),
  );
  try {
    const pstates: Measurement[] = [];
    for (const [index, { mhz }] of type.pstates.entries()) {
      const step = `[${index + 1}/${type.pstates.length}] ${mhz === undefined ? "" : `${mhz} MHz, `}`;
      const phase = async (name: string): Promise<number | undefined> => {
        const watts = await meanWatts(trial, index, seconds);
        progress(`${step}${name}: ${watts === undefined ? "done" : `${Math.round(watts)} W`}`);
        return watts;
      };
      signal.throwIfAborted();
      await host.setPState(index);
      const idleWatts = meter && (await phase("idle"));
      const [watts, speed] = await workbench.underLoad(cpus, () => phase("full load"));
      pstates.push({ speed, idleWatts, watts });
    }
    return { meter, pstates };
  } finally {
    await workbench.close();
    progress(`${host.config.name} is as it was`);
  }
}

/** Gives the number of CPUs to load. */
async function requireMeasurable({ host }: Trial): Promise<number> {
  const { name, noFrequencyControl } = await lookAtEmpty(host);
  if (noFrequencyControl !== undefined) {
    throw new SetupError(
      `${name} cannot change P-state: ${noFrequencyControl}`,
      "`wattfold check` says how to mend that.",
    );
  }
  const { cpus } = await (await host.libvirt.client()).nodeInfo();
  const usable = Number(await mustRun(host.ssh, "count the CPUs", "getconf _NPROCESSORS_ONLN"));
  if (usable < cpus) {
    const fix = "On Xen, boot it once without dom0_max_vcpus, so that Domain-0 can load them all.";
    throw new SetupError(`a program on ${name} can use only ${usable} of its ${cpus} CPUs`, fix);
  }
  return cpus;
}

/** Watches the host meanwhile: a VM must not be left on a slowed, busy host, and would spoil the figures. */
async function meanWatts({ host, signal }: Trial, pstate: number, seconds: number): Promise<number | undefined> {
  const start = monotonicSeconds();
  const readings: number[] = [];
  for (let elapsed = 0; elapsed < seconds;) {
    await sleep((1000 * seconds * (1 - SETTLING_SHARE)) / READINGS, undefined, { signal });
    const isSettled = monotonicSeconds() - start >= seconds * SETTLING_SHARE;
    const reading = isSettled ? await host.power.measure() : undefined;
    if (reading) readings.push(reading.watts);
    const view = await lookAtEmpty(host);
    if (view.pstate !== pstate) {
      const fix = "Stop whatever else sets it, such as tuned or power-profiles-daemon, and try again.";
      throw new SetupError(`the frequency of ${view.name} changed during the measurement`, fix);
    }
    if (isSettled) elapsed = monotonicSeconds() - start;
  }
  return readings.length > 0 ? sum(readings, (watts) => watts) / readings.length : undefined;
}
