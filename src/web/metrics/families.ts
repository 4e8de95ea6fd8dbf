import { Counter, Gauge, type Registry } from "prom-client";

/** A value with its labels. Null is unknown, and gives no series. */
export type Row = readonly [labels: Readonly<Record<string, string>>, value: number | boolean | null];

/** A metric whose series are all worked out afresh from a `Source` at each scrape. */
export interface Family<Source> {
  readonly name: string;
  readonly help: string;
  readonly type?: "counter";
  readonly labelNames?: readonly string[];
  readonly rows: (source: Source) => readonly Row[];
}

/** Registers the families, and returns the function that replaces all their series. */
export function registerFamilies<Source>(
  registry: Registry,
  families: readonly Family<Source>[],
): (source: Source) => void {
  const metrics = families.map(({ name, help, type, labelNames = [], rows }) => {
    const settings = { name, help, labelNames, registers: [registry] };
    return { rows, metric: type === "counter" ? new Counter(settings) : new Gauge(settings) };
  });
  return (source) => {
    for (const { rows, metric } of metrics) {
      metric.reset();
      // Resetting leaves a zero in a metric without labels.
      metric.remove({});
      for (const [labels, value] of rows(source)) {
        if (value === null || !Number.isFinite(Number(value))) continue;
        if (metric instanceof Gauge) metric.set(labels, Number(value));
        else metric.inc(labels, Number(value));
      }
    }
  };
}

/** A family with one series and no labels. */
export function single<Source>(name: string, help: string, value: (source: Source) => Row[1]): Family<Source> {
  return { name, help, rows: (source) => [[{}, value(source)]] };
}
