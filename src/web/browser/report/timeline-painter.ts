import uPlot from "uplot";
import type { HostSpan, HostTimeline } from "../../../simulation/replay-result.js";
import { colourOf } from "../shared/plot.js";

/** Rows lower than this, in CSS pixels, touch each other. */
const MIN_PIXELS_FOR_GAP = 6;

/** Draws one row for each host. `origin` is the time axis's value at the start of the replay. */
export function paintTimeline(plot: uPlot, hosts: readonly HostTimeline[], origin: number): void {
  const { ctx: context, bbox: area } = plot;
  const rowHeight = area.height / hosts.length;
  const gap = rowHeight >= MIN_PIXELS_FOR_GAP * uPlot.pxRatio ? Math.round(rowHeight / 8) : 0;
  const xOf = (seconds: number): number => Math.round(plot.valToPos(origin + seconds, "x", true));
  const palette = new Palette();

  context.save();
  context.beginPath();
  context.rect(area.left, area.top, area.width, area.height);
  context.clip();
  for (const [row, host] of hosts.entries()) {
    const top = Math.round(area.top + row * rowHeight);
    const height = Math.max(1, Math.round(area.top + (row + 1) * rowHeight) - top - gap);
    // Overloads go last and are never narrower than a pixel, so that a short one is not lost in a long replay.
    for (const span of host.spans.toSorted((one, other) => Number(one.overloaded) - Number(other.overloaded))) {
      const left = xOf(span.start);
      context.fillStyle = palette.of(span, host.pstateCount);
      context.fillRect(left, top, Math.max(Number(span.overloaded), xOf(span.end) - left), height);
    }
  }
  context.restore();
}

/** The theme's colours, read once for a whole drawing. */
class Palette {
  private readonly overloaded = colourOf("bad");
  private readonly slowest = channelsOf(colourOf("slowest"));
  private readonly fastest = channelsOf(colourOf("fastest"));
  private readonly notOn = {
    off: colourOf("asleep"),
    waking: colourOf("switching"),
    stopping: colourOf("switching"),
    unreachable: colourOf("reference"),
  };

  of({ power, pstate, overloaded }: HostSpan, pstateCount: number): string {
    if (overloaded) return this.overloaded;
    if (power !== "on") return this.notOn[power];
    const speed = pstate !== null && pstateCount > 1 ? pstate / (pstateCount - 1) : 1;
    const mixed = this.slowest.map((slow, channel) => slow + ((this.fastest[channel] ?? slow) - slow) * speed);
    return `rgb(${mixed.map(Math.round).join()})`;
  }
}

function channelsOf(hex: string): number[] {
  return [1, 3, 5].map((start) => parseInt(hex.slice(start, start + 2), 16));
}
