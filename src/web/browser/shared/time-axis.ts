import type uPlot from "uplot";
import { date } from "./format.js";

/** "date": times are seconds since 1970. "elapsed": seconds from the start of a trace that has no dates. */
export type TimeKind = "date" | "elapsed";

const [MINUTE, HOUR, DAY] = [60, 3600, 86_400];
const ELAPSED_TICKS = [
  ...[1, 5, 15, 30],
  ...[1, 5, 15, 30].map((minutes) => minutes * MINUTE),
  ...[1, 2, 3, 6, 12].map((hours) => hours * HOUR),
  ...[1, 2, 7, 14, 28, 91, 364].map((days) => days * DAY),
];
const dayAndMonth = new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short" });

export function describeTime(kind: TimeKind, time: number): string {
  return kind === "date" ? date(time) : `Day ${Math.floor(time / DAY) + 1}, ${clock(time % DAY, false)}`;
}

/** A 24-hour clock, with the day in place of midnight. */
export function timeAxis(kind: TimeKind): uPlot.Axis {
  return {
    space: 70,
    ...(kind === "elapsed" && { incrs: ELAPSED_TICKS }),
    values: (_plot, ticks, _axis, _space, step) => ticks.map((time) => tickLabel(kind, time, step < MINUTE)),
  };
}

function tickLabel(kind: TimeKind, time: number, withSeconds: boolean): string {
  const local = new Date(time * 1000);
  const ofDay =
    kind === "date" ? local.getHours() * HOUR + local.getMinutes() * MINUTE + local.getSeconds() : time % DAY;
  if (ofDay !== 0) return clock(ofDay, withSeconds);
  return kind === "date" ? dayAndMonth.format(local) : `Day ${time / DAY + 1}`;
}

function clock(secondsOfDay: number, withSeconds: boolean): string {
  return new Date(secondsOfDay * 1000).toISOString().slice(11, withSeconds ? 19 : 16);
}
