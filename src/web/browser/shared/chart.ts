import uPlot from "uplot";
import { element } from "./dom.js";
import { shortNumber } from "./format.js";
import { card, legend, legendKey } from "./parts.js";
import { colourOf, type PlotGroup } from "./plot.js";

export interface Line<Key extends string> {
  readonly key: Key;
  readonly label: string;
  /** A variable of theme.css. */
  readonly colour: string;
  readonly shape: "area" | "line" | "dashed" | "steps" | "columns";
}

export interface ChartSpec<Key extends string> {
  readonly id: string;
  readonly title: string;
  readonly height: number;
  readonly lines: readonly Line<Key>[];
  readonly format: (value: number) => string;
  readonly axisUnit?: string;
  /** Shades what lies below the first line and above the second. */
  readonly shade?: { readonly between: readonly [Key, Key]; readonly label: string; readonly colour: string };
}

export interface Chart<Key extends string> {
  readonly card: HTMLElement;
  /** A null leaves a gap. */
  show(times: readonly number[], valuesOf: (key: Key) => readonly (number | null)[]): void;
}

const FILL_ALPHA = "30";
const KEY_SHAPES = { area: "line", line: "line", steps: "line", dashed: "dashed", columns: "block" } as const;

export function createChart<Key extends string>(group: PlotGroup, spec: ChartSpec<Key>): Chart<Key> {
  const { lines, shade } = spec;
  const seriesOf = (key: Key): number => lines.findIndex((line) => line.key === key) + 1;
  const keyOf = (line: Line<Key>): HTMLElement => legendKey(line.label, line.colour, KEY_SHAPES[line.shape]);

  const { box, plot } = group.add({
    description: `${spec.title}: ${lines.map((line) => line.label).join(", ")}`,
    height: spec.height,
    series: lines.map(styleOf),
    bands: shade && [
      { series: [seriesOf(shade.between[0]), seriesOf(shade.between[1])], fill: () => colourOf(shade.colour) },
    ],
    yScale: { range: (_plot, _least, most) => [0, most > 0 ? most * 1.08 : 1] },
    yAxis: { space: 32, values: (_plot, ticks) => ticks.map((tick) => shortNumber(tick, spec.axisUnit)) },
    tooltip: ({ data, cursor }) =>
      lines.map((line) => {
        const value = data[seriesOf(line.key)]?.[cursor.idx ?? 0];
        const text = typeof value === "number" ? spec.format(value) : "unknown";
        return element("div", {}, keyOf(line), element("span", {}, text));
      }),
  });

  return {
    card: card(spec.id, spec.title, legend(lines.map(keyOf), shade && legendKey(shade.label, shade.colour)), box),
    show: (times, valuesOf) => plot.setData([[...times], ...lines.map((line) => [...valuesOf(line.key)])]),
  };
}

function styleOf({ colour, shape }: Line<string>): uPlot.Series {
  const stroke = (): string => colourOf(colour);
  // A lone point has no line to show it.
  const line: uPlot.Series = { stroke, width: 1.5, points: { show: (plot) => plot.data[0].length === 1 } };
  switch (shape) {
    case "line":
      return line;
    case "area":
      return { ...line, fill: () => stroke() + FILL_ALPHA };
    case "dashed":
      return { ...line, width: 1.25, dash: [4 * uPlot.pxRatio, 3 * uPlot.pxRatio] };
    case "steps":
      return { ...line, paths: uPlot.paths.stepped?.({ align: 1 }) };
    case "columns":
      // A column is at least a pixel wide, or a short overload in a long replay would not show.
      return { ...line, width: 0, fill: stroke, paths: uPlot.paths.bars?.({ align: 1, size: [1, Infinity, 1] }) };
  }
}
