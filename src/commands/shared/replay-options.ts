import { InvalidArgumentError, Option } from "commander";
import { TRACE_UNITS } from "../../input/trace/options.js";
import { isTimeZone } from "../../input/trace/time-zone.js";
import { parseDuration } from "../../input/units.js";

/** One for each key of `TraceFlags`. */
export function traceOptions(): Option[] {
  return [
    new Option("--unit <unit>", "of the trace's bare numbers: percent of a VM's vCPUs, cores, or MHz").choices(
      TRACE_UNITS,
    ),
    new Option("--time-zone <zone>", "the IANA zone of times that name none, such as Europe/Berlin").argParser(zone),
    new Option("--decimal <mark>", "the decimal mark, where that is unclear").choices(["point", "comma"]),
    new Option("--date-order <order>", "day or month first, where that is unclear").choices(["dmy", "mdy"]),
  ];
}

function zone(name: string): string {
  if (!isTimeZone(name)) throw new InvalidArgumentError("Expected an IANA time zone, such as Europe/Berlin.");
  return name;
}

/** Seconds since 1970, from a time before now or an ISO date. A date without a zone is UTC, as in a trace. */
export function moment(text: string): number {
  const ago = text === "now" ? 0 : parseDuration(text.replace(/^(now)?-/, ""));
  if (ago !== undefined && ago >= 0 && (ago === 0 || /-|[a-z]/.test(text))) return Date.now() / 1000 - ago;
  const [, day, time = "00:00", zone = "Z"] =
    /^(\d{4}-\d\d-\d\d)(?:[T ]([\d:.]+)(Z|[+-]\d\d:\d\d)?)?$/.exec(text) ?? [];
  const milliseconds = Date.parse(`${day}T${time}${zone}`);
  if (Number.isNaN(milliseconds)) throw new InvalidArgumentError("Expected a time such as -7d or 2025-03-01T08:00Z.");
  return milliseconds / 1000;
}
