import { matchesPattern } from "../../model/name-pattern.js";

const LABEL = /[ \t]*([A-Za-z_]\w*)[ \t]*=[ \t]*"((?:[^"\\]|\\.)*)"[ \t]*,?/gy;
const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;

/**
 * The series of one metric on a page in Prometheus's text format, or OpenMetrics, whose labels match `filter`.
 * The keys tell the series apart. Throws when one of them cannot be read, since the rest would understate the sum.
 */
export function parseSeries(
  page: string,
  metric: string,
  filter: Readonly<Record<string, string>> = {},
): Map<string, number> {
  const wanted = Object.entries(filter);
  const series = new Map<string, number>();
  for (const untrimmed of page.split("\n")) {
    const line = untrimmed.trim();
    if (!line.startsWith(metric) || /[\w:]/.test(line.charAt(metric.length))) continue;
    const { labels, rest } = splitLabels(line.slice(metric.length).trimStart());
    if (rest === undefined) throw new Error(`a line of ${metric} has malformed labels`);
    if (!wanted.every(([label, pattern]) => matchesPattern(pattern, labels.get(label) ?? ""))) continue;

    const [text = ""] = rest.trimStart().split(/\s/, 1);
    const value = DECIMAL.test(text) ? Number(text) : NaN;
    if (!(value >= 0 && Number.isFinite(value))) throw new Error(`a value of ${metric} is not a count`);
    const key = JSON.stringify([...labels].sort(([one], [other]) => (one < other ? -1 : 1)));
    if (series.has(key)) throw new Error(`a series of ${metric} appears twice`);
    series.set(key, value);
  }
  return series;
}

/** `rest` is what follows the labels, and is absent when they do not end properly. */
function splitLabels(text: string): { labels: Map<string, string>; rest?: string } {
  const labels = new Map<string, string>();
  if (!text.startsWith("{")) return { labels, rest: text };
  let end = 1;
  for (const [whole, label = "", value = ""] of text.slice(1).matchAll(LABEL)) {
    labels.set(
      label,
      value.replace(/\\(.)/g, (_, escaped: string) => (escaped === "n" ? "\n" : escaped)),
    );
    end += whole.length;
  }
  const closing = text.slice(end).trimStart();
  return { labels, rest: closing.startsWith("}") ? closing.slice(1) : undefined };
}
