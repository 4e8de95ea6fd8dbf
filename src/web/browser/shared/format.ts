const LOCALE = "en-US";
const whole = new Intl.NumberFormat(LOCALE, { maximumFractionDigits: 0 });
const threeDigits = new Intl.NumberFormat(LOCALE, { maximumSignificantDigits: 3 });
const twoDigits = new Intl.NumberFormat(LOCALE, { maximumSignificantDigits: 2 });
const twoDecimals = new Intl.NumberFormat(LOCALE, { minimumFractionDigits: 2, maximumFractionDigits: 2 });
const compact = new Intl.NumberFormat(LOCALE, { notation: "compact", maximumSignificantDigits: 3 });
const dayAndTime = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeStyle: "short" });

export function number(value: number): string {
  return (Math.abs(value) >= 100 ? whole : threeDigits).format(value);
}

/** For an axis: "1.2M", or with a unit "6 kW". */
export function shortNumber(value: number, unit?: string): string {
  const short = compact.format(value).replace("K", "k");
  return unit === undefined ? short : short.replace(/[kMBT]?$/, (prefix) => ` ${prefix}${unit}`);
}

export function count(amount: number, noun: string): string {
  return `${number(amount)} ${noun}${amount === 1 ? "" : "s"}`;
}

/** Never rounds a share that is not zero to "0%". */
export function percent(share: number): string {
  if (share > 0 && share < 1e-5) return "<0.001%";
  return `${(Math.abs(share) < 0.1 ? twoDigits : whole).format(share * 100)}%`;
}

export function shareOf(part: number, total: number): number {
  return total > 0 ? part / total : 0;
}

export function watts(value: number): string {
  return Math.abs(value) >= 10_000 ? `${number(value / 1000)} kW` : `${whole.format(value)} W`;
}

export function energy(kWh: number): string {
  if (Math.abs(kWh) >= 10_000) return `${number(kWh / 1000)} MWh`;
  return Math.abs(kWh) >= 1 ? `${number(kWh)} kWh` : `${whole.format(kWh * 1000)} Wh`;
}

export function mass(grams: number): string {
  return Math.abs(grams) >= 1e6 ? `${number(grams / 1e6)} t` : `${number(grams / 1000)} kg`;
}

export function money(amount: number, currency: string): string {
  return `${(Math.abs(amount) >= 1000 ? whole : twoDecimals).format(amount)} ${currency}`;
}

export function memory(mebibytes: number): string {
  return mebibytes >= 1024 ? `${number(mebibytes / 1024)} GiB` : `${number(mebibytes)} MiB`;
}

export function duration(seconds: number): string {
  if (seconds >= 2 * 86_400) return `${twoDigits.format(seconds / 86_400)} days`;
  if (seconds >= 2 * 3600) return `${twoDigits.format(seconds / 3600)} hours`;
  return seconds >= 120 ? `${whole.format(seconds / 60)} min` : `${twoDigits.format(Math.max(0, seconds))} s`;
}

/** Seconds since 1970, in the reader's time zone. */
export function date(seconds: number): string {
  return dayAndTime.format(seconds * 1000);
}
