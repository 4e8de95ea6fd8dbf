import type { FrequencyReading, Policy } from "../../drivers/cpufreq/policy.js";
import { obstacleTo } from "../../drivers/cpufreq/pstates.js";

/** Finer steps save next to nothing, and each takes minutes to calibrate. */
const MOST_PSTATES = 5;
/** Closer frequencies are one: ACPI lists turbo as a step 1 MHz above the highest. */
const LEAST_RATIO = 1.03;

/**
 * The MHz of the P-states to offer, slowest first; undefined where there is no choice. The fastest is the rated
 * frequency if that is known, because not every core can hold the turbo frequency at once.
 */
export function chooseFrequencies(reading: FrequencyReading, ratedMhz: number | undefined): number[] | undefined {
  const [policy] = reading.policies;
  if (!policy) return undefined;
  const steps =
    policy.stepsKHz.length > 0 ? policy.stepsKHz.map((step) => step / 1000) : stepsInRange(policy, ratedMhz);
  const distinct = steps.reduce<number[]>(
    (kept, mhz) => (mhz > (kept.at(-1) ?? 0) * LEAST_RATIO ? [...kept, mhz] : kept),
    [],
  );
  const picks = new Set(spread(0, distinct.length - 1).map(Math.round));
  const mhz = distinct.filter((_, index) => picks.has(index));
  return mhz.length > 1 && obstacleTo(reading, mhz) === undefined ? mhz : undefined;
}

function stepsInRange({ hardwareMinKHz, hardwareMaxKHz }: Policy, ratedMhz = Infinity): number[] {
  const [least, most] = [hardwareMinKHz / 1000, hardwareMaxKHz / 1000];
  return spread(least, ratedMhz > least ? Math.min(ratedMhz, most) : most).map((mhz) => Math.round(mhz / 100) * 100);
}

function spread(from: number, to: number): number[] {
  return Array.from({ length: MOST_PSTATES }, (_, index) => from + ((to - from) * index) / (MOST_PSTATES - 1));
}
