import type uPlot from "uplot";
import { sum } from "../../../model/collections.js";
import type { HostTimeline, Replay } from "../../../simulation/replay-result.js";
import { type Child, element, update } from "../shared/dom.js";
import { count, number, percent, shareOf } from "../shared/format.js";
import { card, legend, legendKey, muted, POWER_LABELS, searchBox } from "../shared/parts.js";
import type { PlotGroup } from "../shared/plot.js";
import { stepTimes } from "./series.js";
import { paintTimeline } from "./timeline-painter.js";

const FIRST_ROWS = 120;
const ROW_PIXELS = { least: 3, labelled: 12, most: 18 };
const PREFERRED_PIXELS = 480;
/** Well within what a browser allows a canvas. */
const MAX_PIXELS = 4000;
const AXIS_AND_PADDING_PIXELS = 34;
const MAX_LABEL_CHARACTERS = 16;

/** Each host's state and P-state over time, those that were on longest first. */
export class TimelineCard {
  readonly card: HTMLElement;
  private readonly plot: uPlot;
  private readonly extent = element("div");
  private readonly ranked: readonly HostTimeline[];
  private readonly origin: number;
  private rows: readonly HostTimeline[] = [];
  private query = "";
  private showsAll = false;

  constructor(
    plots: PlotGroup,
    private readonly replay: Replay,
  ) {
    this.origin = replay.startTime ?? 0;
    this.ranked = replay.hosts
      .map((host) => ({ host, seconds: secondsOn(host) }))
      .sort((one, other) => other.seconds - one.seconds)
      .map(({ host }) => host);
    const { box, plot } = plots.add({
      description: "Each host's state and P-state over time",
      height: PREFERRED_PIXELS,
      series: [{ paths: () => null, points: { show: false } }],
      yScale: { dir: -1, range: () => [0, Math.max(1, this.rows.length)] },
      yAxis: {
        grid: { show: false },
        size: () => 14 + 6.5 * Math.max(4, ...this.labels().map((label) => label.length)),
        splits: () => this.labels().map((_, row) => row + 0.5),
        values: () => this.labels(),
      },
      hooks: { draw: [(drawn) => paintTimeline(drawn, this.rows, this.origin)] },
      tooltip: () => this.describePointer(),
    });
    this.plot = plot;

    const search = searchBox("Find a host or type", (text) => {
      this.query = text;
      this.draw();
    });
    this.extent.addEventListener("click", ({ target }) => {
      if (!(target instanceof HTMLButtonElement)) return;
      this.showsAll = !this.showsAll;
      this.draw();
    });
    const foot = element("div", { class: "card-foot" }, legendOf(replay), this.extent);
    this.card = card("timeline", "Hosts", search, box, foot);
    this.draw();
  }

  private draw(): void {
    const found = this.ranked.filter(({ name, type }) => `${name}\n${type}`.toLowerCase().includes(this.query));
    this.rows = this.showsAll ? found : found.slice(0, FIRST_ROWS);
    const height = Math.min(MAX_PIXELS, Math.max(1, this.rows.length) * this.rowPixels()) + AXIS_AND_PADDING_PIXELS;
    const times = stepTimes(this.replay);
    this.plot.setSize({ width: this.plot.width, height });
    this.plot.setData([times, times.map(() => 0)]);

    const all = count(found.length, "host");
    update(
      this.extent,
      muted(this.rows.length < found.length ? `The ${number(this.rows.length)} longest on, of ${all}` : all),
      found.length > FIRST_ROWS && element("button", { class: "button" }, this.showsAll ? "Show fewer" : "Show all"),
    );
  }

  private rowPixels(): number {
    return Math.min(ROW_PIXELS.most, Math.max(ROW_PIXELS.least, Math.floor(PREFERRED_PIXELS / this.rows.length)));
  }

  /** Where rows are lower than a line of text, only some of them have one. */
  private labels(): string[] {
    const every = Math.ceil(ROW_PIXELS.labelled / this.rowPixels());
    return this.rows.map(({ name }, row) => {
      if (every > 1 && row % (every * 2) !== every) return "";
      return name.length > MAX_LABEL_CHARACTERS ? `${name.slice(0, MAX_LABEL_CHARACTERS - 1)}…` : name;
    });
  }

  private describePointer(): Child {
    const { left = 0, top = 0 } = this.plot.cursor;
    const host = this.rows[Math.floor(this.plot.posToVal(top, "y"))];
    const seconds = this.plot.posToVal(left, "x") - this.origin;
    const span = host?.spans.find(({ end }) => seconds <= end);
    if (host === undefined || span === undefined) return null;
    const state = span.overloaded ? "Overloaded" : POWER_LABELS[span.power];
    return [
      `${host.name} (${host.type})`,
      span.pstate === null ? state : `${state}, P-state ${span.pstate} of 0–${host.pstateCount - 1}`,
      `On for ${percent(shareOf(secondsOn(host), this.replay.durationSeconds))} of the replay`,
    ].map((line) => element("div", {}, line));
  }
}

function secondsOn({ spans }: HostTimeline): number {
  return sum(spans, ({ power, start, end }) => (power === "on" ? end - start : 0));
}

function legendOf({ hosts }: Replay): HTMLElement {
  return legend(
    element("span", { class: "key ramp" }, "On, slowest to fastest P-state"),
    legendKey("Overloaded", "bad"),
    legendKey("Waking or stopping", "switching"),
    legendKey("Asleep", "asleep"),
    hosts.some(({ spans }) => spans.some((span) => span.power === "unreachable")) &&
      legendKey("Unreachable", "reference"),
  );
}
