import type { Replay, Series } from "../../../simulation/replay-result.js";
import { type Chart, createChart } from "../shared/chart.js";
import { demandChart, powerChart } from "../shared/cluster-charts.js";
import { duration, number } from "../shared/format.js";
import type { PlotGroup } from "../shared/plot.js";

const LOW_HEIGHT = 130;

/** Where each step begins, and then the end of the replay. */
export function stepTimes({ series, startTime, durationSeconds }: Replay): number[] {
  const elapsed = [...series.watts.map((_, step) => step * series.stepSeconds), durationSeconds];
  return elapsed.map((seconds) => (startTime ?? 0) + seconds);
}

export function seriesCards(
  plots: PlotGroup,
  replay: Replay,
): Record<"demand" | "power" | "overload" | "migrations", HTMLElement> {
  const { series } = replay;
  const times = stepTimes(replay);
  const step = duration(series.stepSeconds);
  function filled<Key extends Exclude<keyof Series, "stepSeconds">>(chart: Chart<Key>): HTMLElement {
    // The last value is repeated, so that its step has a width.
    chart.show(times, (key) => [...series[key], series[key].at(-1) ?? null]);
    return chart.card;
  }
  const low = { height: LOW_HEIGHT, format: number };
  return {
    demand: filled(demandChart(plots, [{ key: "unserved", label: "Unserved", colour: "bad", shape: "columns" }])),
    power: filled(powerChart(plots)),
    overload: filled(
      createChart(plots, {
        ...low,
        id: "overload",
        title: "Overload",
        lines: [
          { key: "hostsOn", label: "Hosts on", colour: "reference", shape: "steps" },
          { key: "overloadedHosts", label: "Hosts overloaded", colour: "bad", shape: "columns" },
        ],
      }),
    ),
    migrations: filled(
      createChart(plots, {
        ...low,
        id: "migrations",
        title: "Migrations",
        lines: [{ key: "migrations", label: `Begun in each ${step}`, colour: "forecast", shape: "columns" }],
      }),
    ),
  };
}
