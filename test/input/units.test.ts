import { expect, it } from "vitest";
import {
  parseDuration,
  parseMebibytes,
  parseMegahertz,
  parseNumber,
  parseShare,
  parseWatts,
} from "../../src/input/units.js";

it.each([
  ["90", 90],
  ["1e3", 1000],
  ["500ms", 0.5],
  ["5m", 300],
  ["5 min", 300],
  ["1.5H", 5400],
  ["1h30m", 5400],
  ["1h 30m", 5400],
  ["2 days", 172_800],
  ["1w", 604_800],
])("reads the duration %s as %d seconds", (text, seconds) => {
  expect(parseDuration(text)).toBe(seconds);
});

it.each(["", "m", "5M", "5 months", "1h30", "-5m", "1:30", "5m!"])("takes %j for no duration", (text) => {
  expect(parseDuration(text)).toBeUndefined();
});

it.each([
  ["4096", 4096],
  ["64GiB", 65_536],
  ["64 gi", 65_536],
  ["64G", 65_536],
  ["1.5TiB", 1_572_864],
  ["2048KiB", 2],
  ["1GB", 1e9 / 2 ** 20],
])("reads the size %s as libvirt would", (text, mebibytes) => {
  expect(parseMebibytes(text)).toBe(mebibytes);
});

it("reads frequencies, watts and shares with their units", () => {
  expect([parseMegahertz("2.4 GHz"), parseWatts("154W"), parseShare("80 %")]).toEqual([2400, 154, 0.8]);
  expect([parseMegahertz("2.4 GiB"), parseWatts("154 kWh"), parseShare("%")]).toEqual([
    undefined,
    undefined,
    undefined,
  ]);
});

it.each(["", " ", "0x10", "Infinity", "1,5", "1 2", "1e"])("takes %j for no number", (text) => {
  expect(parseNumber(text)).toBeUndefined();
});
