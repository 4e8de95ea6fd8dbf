import { type HostType, pstateOf } from "../../model/power.js";
import type { Measurements } from "./measure.js";

const METERS = {
  dcmi: "the BMC's DCMI meter, for the whole machine",
  redfish: "the BMC's Redfish meter, for the whole machine",
  rapl: "RAPL, for the CPUs and memory alone",
};

/** Slowing a CPU by a given share must cost it at least this much of that share in speed, or it was not slowed. */
const LEAST_EFFECT = 0.3;

/**
 * The type with its measured figures, and sentences on how far to trust them. The fastest P-state keeps its capacity,
 * which is in the unit of demand; the others get their measured share of it.
 */
export function calibratedType(
  type: HostType,
  { meter, pstates: measured }: Measurements,
  extraWatts: number,
): { hostType: HostType; notes: string[] } {
  const fastest = pstateOf(type);
  const topSpeed = measured.at(-1)?.speed ?? NaN;
  // Noise must not put the P-states out of order, and too little capacity is the safe way to err.
  const shares = measured.map((_, index) => Math.min(...measured.slice(index).map(({ speed }) => speed / topSpeed)));
  const pstates = type.pstates.map(({ mhz, idleWatts, watts }, index) => {
    const { idleWatts: idle, watts: full } = measured[index] ?? {};
    const share = shares[index] ?? 1;
    const capacity = Math.min(
      fastest.capacity,
      share < 1 ? Number((fastest.capacity * share).toPrecision(4)) : Infinity,
    );
    if (idle === undefined || full === undefined) return { mhz, capacity, idleWatts, watts };
    return {
      mhz,
      capacity,
      idleWatts: Math.round(idle + extraWatts),
      watts: Math.round(Math.max(idle, full) + extraWatts),
    };
  });

  const notes = [
    meter
      ? `Watts were measured by ${METERS[meter]}${extraWatts > 0 ? `, plus ${extraWatts} W` : ""}.`
      : "The host has no meter, so the watts were NOT measured: they are those of the configuration.",
    "Each capacity is its measured share of the fastest P-state's, which is as configured.",
  ];
  if (meter === "rapl" && extraWatts === 0) {
    notes.push(
      "Fans, disks and the power supply are left out, so savings are understated: add them with --extra-watts.",
    );
  }
  const slowing = 1 - (pstateOf(type, 0).mhz ?? NaN) / (fastest.mhz ?? NaN);
  if (1 - (shares[0] ?? 1) < LEAST_EFFECT * slowing) {
    notes.push("WARNING: the speed hardly follows the frequency. The firmware may be overriding the operating system.");
  }
  return { hostType: { ...type, pstates }, notes };
}
