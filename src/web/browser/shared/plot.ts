import uPlot from "uplot";
import "uplot/dist/uPlot.min.css";
import { type Child, element, update } from "./dom.js";
import { describeTime, timeAxis, type TimeKind } from "./time-axis.js";

const AXIS_FONT = "11px system-ui, sans-serif";
const TIME_AXIS_PIXELS = 26;
const TOOLTIP_GAP_PIXELS = 12;

/** The present value of a variable of theme.css, which a canvas cannot read for itself. */
export function colourOf(name: string): string {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

export interface PlotOptions extends Pick<uPlot.Options, "bands" | "hooks"> {
  /** What it shows, for those who cannot see it. */
  readonly description: string;
  readonly height: number;
  readonly series: readonly uPlot.Series[];
  readonly yScale: uPlot.Scale;
  readonly yAxis: uPlot.Axis;
  /** What to say, below the time, of the place under the pointer. */
  readonly tooltip: (plot: uPlot) => Child;
}

/** The plots of one page. They share a time axis, a cursor and a zoom, and follow the page's width and colours. */
export class PlotGroup {
  private readonly plots: uPlot[] = [];
  private zoom: { min: number; max: number } | undefined;

  constructor(private readonly timeKind: TimeKind) {
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
      for (const plot of this.plots) plot.redraw(false, true);
    });
  }

  add(options: PlotOptions): { box: HTMLElement; plot: uPlot } {
    const tooltip = element("div", { class: "tooltip" });
    const box = element("div", { class: "plot", role: "img", "aria-label": options.description });
    const style: uPlot.Axis = { font: AXIS_FONT, stroke: () => colourOf("muted"), ticks: { show: false } };
    const plot = new uPlot(
      {
        width: 300,
        height: options.height,
        padding: [8, 18, 0, 0],
        legend: { show: false },
        cursor: { y: false, points: { show: false }, sync: { key: "page" }, drag: { setScale: false } },
        scales: {
          x: { time: this.timeKind === "date", range: (_plot, first, last) => this.rangeOf(first, last) },
          y: options.yScale,
        },
        axes: [
          { ...style, ...timeAxis(this.timeKind), size: TIME_AXIS_PIXELS, grid: { show: false } },
          { ...style, size: 52, grid: { stroke: () => colourOf("line"), width: 1 }, ...options.yAxis },
        ],
        series: [{}, ...options.series],
        bands: options.bands,
        hooks: {
          ...options.hooks,
          setCursor: [(moved) => this.showTooltip(moved, tooltip, options)],
          setSelect: [(selected) => this.zoomToSelection(selected)],
        },
      },
      [[], ...options.series.map(() => [])],
      box,
    );
    plot.over.append(tooltip);
    plot.over.addEventListener("dblclick", () => this.setZoom(undefined));
    new ResizeObserver(() => {
      if (box.clientWidth > 0) plot.setSize({ width: box.clientWidth, height: plot.height });
    }).observe(box);
    this.plots.push(plot);
    return { box, plot };
  }

  private rangeOf(first: number | null, last: number | null): uPlot.Range.MinMax {
    if (this.zoom) return [this.zoom.min, this.zoom.max];
    if (first === null || last === null) return [null, null];
    return [first, last];
  }

  private zoomToSelection(plot: uPlot): void {
    const { left, width } = plot.select;
    plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
    if (width > 4) this.setZoom({ min: plot.posToVal(left, "x"), max: plot.posToVal(left + width, "x") });
  }

  private setZoom(zoom: typeof this.zoom): void {
    this.zoom = zoom;
    for (const plot of this.plots) plot.setData(plot.data);
  }

  private showTooltip(plot: uPlot, tooltip: HTMLElement, options: PlotOptions): void {
    const { left = -1, top = 0, idx } = plot.cursor;
    if (left < 0 || typeof idx !== "number" || !plot.over.matches(":hover")) return;
    update(tooltip, element("b", {}, describeTime(this.timeKind, plot.posToVal(left, "x"))), options.tooltip(plot));
    const fitsRight = left + TOOLTIP_GAP_PIXELS + tooltip.offsetWidth < plot.over.clientWidth;
    const x = fitsRight ? left + TOOLTIP_GAP_PIXELS : Math.max(0, left - TOOLTIP_GAP_PIXELS - tooltip.offsetWidth);
    tooltip.style.translate = `${x}px ${Math.max(0, Math.min(top, plot.over.clientHeight - tooltip.offsetHeight))}px`;
  }
}
