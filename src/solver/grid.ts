const MOST_DECIMALS = 6;
/** What binary floating point may have done to a decimal number. */
const RELATIVE_NOISE = 1e-14;

/** The largest decimal number of which every value is a whole multiple, if there is one. */
export function commonStep(values: readonly number[]): number | undefined {
  for (let decimals = 0; decimals <= MOST_DECIMALS; decimals++) {
    const scale = 10 ** decimals;
    if (!values.every((value) => isWhole(value * scale))) continue;
    const divisor = values.reduce((found, value) => greatestCommonDivisor(Math.round(value * scale), found), 0);
    return divisor === 0 ? 1 : divisor / scale;
  }
  return undefined;
}

function isWhole(value: number): boolean {
  return value < 1e12 && Math.abs(value - Math.round(value)) <= value * RELATIVE_NOISE;
}

function greatestCommonDivisor(first: number, second: number): number {
  return second === 0 ? first : greatestCommonDivisor(second, first % second);
}
