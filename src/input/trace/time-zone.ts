const DAY = 86_400;
/** Clocks change on a quarter of an hour. */
const QUARTER = 900;

/** An IANA time zone. */
export class TimeZone {
  private readonly format: Intl.DateTimeFormat;
  private readonly offsets = new Map<number, number>();

  /** The machine's own when there is no name. Throws a RangeError for an unknown one. */
  constructor(name?: string) {
    this.format = new Intl.DateTimeFormat("en-US", { timeZone: name, timeZoneName: "longOffset" });
  }

  /** Seconds that its clocks are ahead of UTC at a moment. */
  offsetAt(time: number): number {
    const quarter = Math.floor(time / QUARTER);
    let offset = this.offsets.get(quarter);
    if (offset === undefined) {
      const [, sign, hours = 0, minutes = 0] = /GMT([+-])(\d+):(\d+)/.exec(this.format.format(1000 * time)) ?? [];
      offset = (sign === "-" ? -1 : 1) * (3600 * Number(hours) + 60 * Number(minutes));
      this.offsets.set(quarter, offset);
    }
    return offset;
  }

  /** When its clocks show a time that was read as UTC, earliest first: twice as they go back, never as they go forward. */
  momentsOf(local: number): number[] {
    if (!Number.isFinite(local)) return [];
    const offsets = new Set([this.offsetAt(local - DAY), this.offsetAt(local + DAY)]);
    return [...offsets].map((offset) => local - offset).filter((time) => time + this.offsetAt(time) === local);
  }
}

export function isTimeZone(name: string): boolean {
  try {
    new TimeZone(name);
    return true;
  } catch {
    return false;
  }
}
