// Between a type's P-states, given as their MHz from slowest to fastest, and a host's cpufreq settings.
import type { FrequencyReading, FrequencySettings, Policy, PolicySettings } from "./policy.js";

/** Frequencies this close are the same one, rounded differently. */
const TOLERANCE = 0.01;
/** Drivers with governors of their own, whose "powersave" follows the load. Elsewhere it pins the lowest frequency. */
const SELF_GOVERNING_DRIVERS = ["intel_pstate", "amd-pstate-epp"];
const UNPINNED_GOVERNORS = ["schedutil", "ondemand", "performance"];

/** Why these P-states cannot be set on this host, if they cannot. */
export function obstacleTo(reading: FrequencyReading, mhz: readonly number[]): string | undefined {
  if (reading.absence) return reading.absence;
  // A host has hundreds of policies, of one or two kinds.
  const kinds = new Map(reading.policies.map((policy) => [JSON.stringify({ ...policy, id: 0 }), policy]));
  const sample = { ...reading, policies: [...kinds.values()] };
  for (let index = 1; index < mhz.length; index++) {
    if (pstateOf(withSettings(sample, settingsFor(sample, mhz, index - 1)), mhz) !== index - 1) {
      return `its CPUs cannot tell ${mhz[index - 1]} MHz from ${mhz[index]} MHz`;
    }
  }
  return undefined;
}

/** The fastest P-state that every CPU may reach, or the slowest if they may reach none. */
export function pstateOf(reading: FrequencyReading, mhz: readonly number[]): number {
  const reached = (_: number, index: number): boolean =>
    (reading.boost !== false || !needsBoost(reading, mhz, index)) &&
    reading.policies.every((policy) => {
      const slack = policy.stepsKHz.length === 0 ? 1 + TOLERANCE : 1;
      return ceilingKHz(policy) * slack >= leastKHz(policy, mhz[index] ?? 0);
    });
  return Math.max(0, mhz.findLastIndex(reached));
}

export function settingsFor(reading: FrequencyReading, mhz: readonly number[], index: number): FrequencySettings {
  const isFastest = index === mhz.length - 1;
  const policies = reading.policies.map((policy) => {
    const least = leastKHz(policy, mhz[index] ?? 0);
    // The fastest P-state leaves turbo free: it lifts a cap, and takes the step that ACPI lists 1 MHz above the rest.
    const unleashed = isFastest && (policy.stepsKHz.length === 0 || least * (1 + TOLERANCE) >= topKHz(policy));
    return settingsAt(policy, unleashed ? topKHz(policy) : least);
  });
  // Boost is the administrator's to set, unless the type has a P-state that only boost reaches.
  return { policies, boost: needsBoost(reading, mhz, mhz.length - 1) ? needsBoost(reading, mhz, index) : undefined };
}

function settingsAt(policy: Policy, kHz: number): PolicySettings {
  const { id, governors } = policy;
  const minKHz = Math.min(policy.minKHz, kHz);
  if (governors.includes("userspace")) {
    return { id, governor: "userspace", minKHz, maxKHz: Math.max(policy.maxKHz, kHz), speedKHz: kHz };
  }
  const unpinned = isPinnedLow(policy) ? UNPINNED_GOVERNORS.find((name) => governors.includes(name)) : undefined;
  return { id, governor: unpinned ?? policy.governor, minKHz, maxKHz: kHz };
}

function withSettings(reading: FrequencyReading, { policies, boost }: FrequencySettings): FrequencyReading {
  const changed = reading.policies.map((policy, index) => ({ ...policy, ...policies[index] }));
  return { ...reading, policies: changed, boost: boost ?? reading.boost };
}

/** The lowest setting that gives `mhz`, or as much of it as this policy's CPUs have. */
function leastKHz(policy: Policy, mhz: number): number {
  const kHz = Math.min(Math.max(Math.round(mhz * 1000), policy.hardwareMinKHz), topKHz(policy));
  if (policy.stepsKHz.length === 0 || policy.stepsKHz.includes(kHz)) return kHz;
  return policy.stepsKHz.find((step) => step * (1 + TOLERANCE) >= kHz) ?? kHz;
}

/** Where there are steps, the hardware's maximum may be a boost frequency that cannot be asked for. */
function topKHz(policy: Policy): number {
  return policy.stepsKHz.at(-1) ?? policy.hardwareMaxKHz;
}

function ceilingKHz(policy: Policy): number {
  if (isPinnedLow(policy)) return policy.minKHz;
  return Math.min(policy.maxKHz, policy.speedKHz ?? Infinity);
}

function isPinnedLow({ governor, driver }: Policy): boolean {
  return governor === "powersave" && !SELF_GOVERNING_DRIVERS.includes(driver);
}

/** Boost alone tells this P-state from the one below: both are at or above the highest step. */
function needsBoost({ policies, boost }: FrequencyReading, mhz: readonly number[], index: number): boolean {
  const [below, own] = [mhz[index - 1], mhz[index]];
  if (boost === undefined || below === undefined || own === undefined) return false;
  return policies.every(
    (policy) =>
      policy.stepsKHz.length > 0 &&
      own * 1000 > topKHz(policy) * (1 + TOLERANCE) &&
      leastKHz(policy, below) === topKHz(policy),
  );
}
