import { createForecaster } from "../../src/forecast/forecaster.js";
import { readTrace } from "../../src/input/trace/read.js";
import { rowEnd, samplesAt } from "../../src/model/demand.js";
import type { Recording } from "./recordings.js";

/** Root mean square errors, as shares of the mean demand. */
export interface Errors {
  readonly forecast: number;
  readonly sameAsLast: number;
}

/**
 * At the start of each period, predicts each VM's mean demand in that period, by the forecaster and by the mean of the
 * period before. The forecaster aims at the highest demand of a longer horizon, so this measure does not flatter it.
 */
export function forecastErrors({ snapshot, tracePath }: Recording): Errors {
  const trace = readTrace(tracePath, { vms: snapshot.vms.map((vm) => vm.name) });
  const sampleSeconds = trace.times[1] - trace.times[0];
  const rows = Math.max(1, Math.round(snapshot.simulation.periodSeconds / sampleSeconds));
  const forecaster = createForecaster(snapshot.policy, { ...snapshot.simulation, sampleSeconds });
  const meanFrom = (column: Float64Array, row: number): number =>
    column.subarray(row, row + rows).reduce((total, demand) => total + demand, 0) / rows;
  const sums = { count: 0, demand: 0, forecast: 0, sameAsLast: 0 };
  for (let next = 1; next + rows <= trace.times.length; next++) {
    const now = rowEnd(trace, next - 1);
    forecaster.record(now, samplesAt(trace, next - 1), []);
    if (next % rows !== 0) continue;
    for (const [vm, column] of trace.demand) {
      const [actual, last] = [meanFrom(column, next), meanFrom(column, next - rows)];
      const forecast = forecaster.predict(vm, now)?.demand ?? NaN;
      if (Number.isNaN(actual + last + forecast)) continue;
      sums.count++;
      sums.demand += actual;
      sums.forecast += (forecast - actual) ** 2;
      sums.sameAsLast += (last - actual) ** 2;
    }
  }
  const share = (squares: number): number => Math.sqrt(squares / sums.count) / (sums.demand / sums.count);
  return { forecast: share(sums.forecast), sameAsLast: share(sums.sameAsLast) };
}
