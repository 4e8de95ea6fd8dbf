import type { Replay, Totals } from "../../simulation/replay-result.js";
import { colour, printable, table } from "./output.js";

export function decimal(value: number, digits = 0): string {
  return value.toLocaleString("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits });
}

function percent(share: number, digits: number): string {
  return `${decimal(100 * share, digits)}%`;
}

/** What `--json` prints of a replay. */
export function replayJson(replay: Replay): object {
  const { totals, durationSeconds, baselines } = replay;
  const compared = baselines.map(({ name, label, totals }) => ({ name, label, ...totals }));
  return { ...totals, durationSeconds, ...savingOf(replay), baselines: compared.length > 0 ? compared : undefined };
}

/** The figures of a replay, beside its baselines, ending with the energy saved. */
export function replaySummary(replay: Replay): string {
  const { totals, baselines } = replay;
  const { kWhSaved, moneySaved, currency, kgCo2Saved } = savingOf(replay);
  const header = ["Policy", "kWh", "Overloaded", "Unserved", "Migrations", "Wake-ups"];
  const rows = [rowOf("wattfold", totals), ...baselines.map((baseline) => rowOf(baseline.label, baseline.totals))];
  const share = percent(totals.kWhAllOn > 0 ? kWhSaved / totals.kWhAllOn : 0, 0);
  const saved = colour.bold(`Energy saved: ${decimal(kWhSaved, 1)} kWh (${share})`);
  const worth = `${decimal(moneySaved, 2)} ${printable(currency)} and ${decimal(kgCo2Saved, 1)} kg of CO2`;
  return `${table(header, rows)}\n\n${saved} of the ${decimal(totals.kWhAllOn, 1)} kWh with all hosts on; that is ${worth}.`;
}

function rowOf(label: string, { kWh, overloadedShare, unservedShare, migrations, powerOns }: Totals): string[] {
  const service = [percent(overloadedShare, 2), percent(unservedShare, 3)];
  return [label, decimal(kWh, 1), ...service, decimal(migrations), decimal(powerOns)];
}

interface Saving {
  readonly kWhSaved: number;
  readonly moneySaved: number;
  readonly currency: string;
  readonly kgCo2Saved: number;
}

function savingOf({ totals, tariff }: Replay): Saving {
  const kWhSaved = totals.kWhAllOn - totals.kWh;
  return {
    kWhSaved,
    moneySaved: kWhSaved * tariff.pricePerKWh,
    currency: tariff.currency,
    kgCo2Saved: (kWhSaved * tariff.gramsCo2PerKWh) / 1000,
  };
}
