import type { Totals } from "../../src/simulation/replay-result.js";
import { fixed, percent } from "../shared/table.js";
import { atMost, type Target } from "../shared/targets.js";

type Limited = "kWh" | "overloadedShare" | "unservedShare" | "migrations";

/** What a trace's replay must keep to, all at once, under its family's policy. */
const LIMITS: Readonly<Record<string, Partial<Record<Limited, number>>>> = {
  "planetlab-20110303": { kWh: 150, overloadedShare: 0.024, migrations: 2000 },
  "planetlab-20110322": { kWh: 172, overloadedShare: 0.021, migrations: 2800 },
  "planetlab-20110420": { kWh: 135, overloadedShare: 0.029, migrations: 2200 },
  worldcup: { kWh: 46, unservedShare: 0.0005, migrations: 500 },
  bitbrains: { kWh: 80, unservedShare: 0.003, migrations: 700 },
};

export const FORMATS: Record<Limited, (value: number) => string> = {
  kWh: (kWh) => fixed(kWh, 1),
  overloadedShare: (share) => percent(share, 2),
  unservedShare: (share) => percent(share, 3),
  migrations: (count) => fixed(count),
};

export function targetsOf(name: string, totals: Totals): Target[] {
  const limits = Object.entries(LIMITS[name] ?? {}) as [Limited, number][];
  return limits.map(([key, limit]) => atMost(`${name}: ${key}`, totals[key], limit, FORMATS[key]));
}
