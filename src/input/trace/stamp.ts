import { parseDuration } from "../units.js";
import { isNumeral } from "./numbers.js";
import type { DateOrder } from "./options.js";

/** One cell of the time column, as far as it can be understood without the others. */
export type Stamp =
  | { readonly kind: "number"; readonly text: string }
  | { readonly kind: "elapsed"; readonly seconds: number }
  /** Seconds since 1970 under each order of day and month; NaN where that gives no date. */
  | ({ readonly kind: "date" } & Readonly<Record<DateOrder, number>>);

const LONGEST_STAMP = 64;
const MONTHS = "january february march april may june july august september october november december".split(" ");

const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? /;
const DATE =
  /^(\d{1,4}|[a-z]{3,9})([-/.]|\.? )(\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?(?:[-/.]|[.,]? )(\d{4}|\d{1,2})(?:(?:t|,? | at |_)(.+))?$/;
const CLOCK =
  /^(\d{1,4}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?(?: ?([ap])\.?m\.?)?(?: ?(z|utc|gmt))?(?: ?([+-])(\d\d?)(?::?([0-5]\d))?)?(?: utc)?$/;

/** `Date.parse` is no use here: it guesses the order of day and month, and reads in the machine's time zone. */
export function parseStamp(cell: string): Stamp | undefined {
  if (cell.length > LONGEST_STAMP) return undefined;
  const text = cell.normalize("NFKC").trim().toLowerCase().replace(/\s+/g, " ");
  if (isNumeral(text)) return { kind: "number", text };
  const seconds = parseClock(text, Infinity) ?? parseDuration(text);
  return seconds === undefined ? parseDate(text.replace(WEEKDAY, "")) : { kind: "elapsed", seconds };
}

function parseDate(text: string): Stamp | undefined {
  const [, first, separator, second = "", third = "", clock = "0:00"] = DATE.exec(text) ?? [];
  const time = parseClock(clock, 24);
  if (first === undefined || time === undefined) return undefined;
  const on = (year: string, month: string, day: string): number => midnight(year, month, day) + time;
  let [dmy, mdy] = [on(third, second, first), on(third, first, second)];
  if (/^\d{4}$/.test(first)) dmy = mdy = on(first, second, third);
  else if (/^[a-z]/.test(first)) dmy = mdy;
  else if (/^[a-z]/.test(second) || separator?.startsWith(".")) mdy = dmy;
  return Number.isNaN(dmy) && Number.isNaN(mdy) ? undefined : { kind: "date", dmy, mdy };
}

function midnight(year: string, month: string, day: string): number {
  const monthIndex = /^\d/.test(month) ? Number(month) - 1 : MONTHS.findIndex((name) => name.startsWith(month));
  // Two digits are 1969 to 2068, as in strptime.
  const century = year.length > 2 ? 0 : Number(year) < 69 ? 2000 : 1900;
  const date = new Date(Date.UTC(century + Number(year), monthIndex, Number(day)));
  return date.getUTCMonth() === monthIndex && date.getUTCDate() === Number(day) ? date.getTime() / 1000 : NaN;
}

/** Seconds after midnight UTC. */
function parseClock(text: string, mostHours: number): number | undefined {
  const [, hour, minute, second = "0", half, , sign, zoneHours = "0", zoneMinutes = "0"] = CLOCK.exec(text) ?? [];
  if (hour === undefined || Number(hour) > (half ? 12 : mostHours)) return undefined;
  const hours = half ? (Number(hour) % 12) + (half === "p" ? 12 : 0) : Number(hour);
  const offset = (sign === "-" ? -1 : 1) * (Number(zoneHours) * 3600 + Number(zoneMinutes) * 60);
  return hours * 3600 + Number(minute) * 60 + Number(second.replace(",", ".")) - offset;
}
