import { describe, expect, it } from "vitest";
import type { TraceOptions } from "../../src/input/trace/options.js";
import { readTrace } from "../../src/input/trace/read.js";
import { refusal, save } from "./scratch.js";

const vms = ["web", "café"];
const read = (content: string | Buffer, options: TraceOptions = { vms }) => readTrace(save("t.csv", content), options);
const timesOf = (cells: string[], options?: TraceOptions, heading = "time") =>
  read(`${heading};web\n${cells.map((cell) => `${cell};1\n`).join("")}`, options).times;

const CLEAN = "time,web,café\n0,1200.5,3\n300,15,\n600,0.25,4\n";
const TRACE = {
  times: [0, 300, 600],
  demand: new Map([
    ["web", Float64Array.of(1200.5, 15, 0.25)],
    ["café", Float64Array.of(3, NaN, 4)],
  ]),
};
const GERMAN = CLEAN.replaceAll(",", ";").replaceAll(".", ",");

it.each<[string, string | Buffer]>([
  ["as it is", CLEAN],
  ["as Excel's Unicode Text", Buffer.from(`\uFEFF${CLEAN.replaceAll(",", "\t").replaceAll("\n", "\r\n")}`, "utf16le")],
  ["in Windows-1252", Buffer.from(CLEAN, "latin1")],
  ["with semicolons and decimal commas", GERMAN],
  ["with thousands points", GERMAN.replace("1200", "1.200")],
  ["with thousands spaces", GERMAN.replace("1200", "1\u202f200")],
  ["with thousands commas", CLEAN.replace("1200.5", '"1,200.5"')],
  ["with quoted decimal commas", CLEAN.replace(/(\d+)\.(\d+)/g, '"$1,$2"')],
  ["with every cell quoted", CLEAN.replace(/[^,\n]+/g, '"$&"')],
  ["with spaces around cells", CLEAN.replaceAll(",", " , ")],
  ["with exponents", CLEAN.replace("1200.5", "1.2005E+03")],
  ["with titles and export details", `sep=,\nRack "A, 19",,\nTime,last hour\n# Exported today\n\n${CLEAN}`],
  ["with a row of units", CLEAN.replace("\n", "\ns,req/s,req/s\n")],
  ["with blank rows and totals", `${CLEAN.replace("\n300", "\n\n , ,\n300")},,\nTotal,1215.75,7\n`],
  ["with a trailing delimiter", CLEAN.replaceAll("\n", ",\n")],
  ["with other letter case", CLEAN.replace("time,web,café", "Time (s),WEB,Cafe\u0301")],
  ["with Prometheus series as headings", CLEAN.replace("web,café", '"rate{job=""a"", vm=""web""}",{vm="café"}')],
  ["with the time last", CLEAN.replace(/^([^,]+),(.*)$/gm, "$2,$1")],
  ["with the newest row first", "time,web,café\n600,0.25,4\n300,15,\n0,1200.5,3"],
  ["with other columns", 'time,web,café,db,Notes\n0,1200.5,3,1,"two\nlines"\n300,15,,1\n600,0.25,4,1,ok'],
  ...["NaN", "null", "undefined", "#N/A", "-"].map((word): [string, string] => [
    `with ${word} for a missed sample`,
    CLEAN.replace("15,", `15,${word}`),
  ]),
])("reads a trace %s", (_, content) => {
  expect(read(content)).toEqual(TRACE);
});

it("takes every heading over numbers for a VM when it is not told the VMs", () => {
  expect(read(CLEAN.replaceAll("\n", ",remark\n"), {})).toEqual(TRACE);
});

describe("times", () => {
  const START = Date.UTC(2024, 0, 31, 23, 55) / 1000;

  it.each([
    ["2024-01-31T23:55:00Z", "2024-02-01T00:00:00.000Z"],
    ["2024-01-31 23:55", "2024-02-01"],
    ["2024-02-01T05:25:00+05:30", "2024-01-31 19:00:00 -0500"],
    ["2024/01/31 23:55:00 UTC", "2024/2/1 0:00:00 UTC"],
    ["31/01/2024 23:55", "01/02/2024 00:00"],
    ["1/31/24 11:55 PM", "2/1/24 12:00 AM"],
    ["31.01.2024, 23:55:00", "01.02.2024, 00:00:00"],
    ["Wed, 31 Jan 2024 23:55:00 GMT", "Thu, 01 Feb 2024 00:00:00 GMT"],
    ["January 31, 2024 11:55 pm", "1-Feb-24 0:00"],
    ["1706745300", "1706745600"],
    ["1706745300000", "1706745600000"],
    ["1706745300000000000", "1706745600000000000"],
    ["45322,9965277778", "45323"],
  ])("are read from %s and %s", (...cells) => {
    expect(timesOf(cells)).toEqual([START, START + 300]);
  });

  it("are read from a date beside a time, and from dates under any heading", () => {
    expect(read("Date,Time,web\n2024-01-31,23:55,1\n2024-02-01,00:00,1").times).toEqual([START, START + 300]);
    expect(timesOf(["31.01.2024 23:55", "01.02.2024 00:00"], {}, "Zeit")).toEqual([START, START + 300]);
  });

  it("may be elapsed, in the unit of a cell or of the heading", () => {
    expect(timesOf(["0:00", "5m", "25:00:30"])).toEqual([0, 300, 90_030]);
    expect(timesOf(["0", "5"], {}, "time (min)")).toEqual([0, 300]);
  });

  it("take the order of day and month in which the rows run on through midnight", () => {
    expect(timesOf(["01/02/2024 23:55", "02/02/2024 00:00"])[1]).toBe(Date.UTC(2024, 1, 2) / 1000);
    expect(timesOf(["02/01/2024 23:55", "02/02/2024 00:00"])[0]).toBe(Date.UTC(2024, 1, 1, 23, 55) / 1000);
  });

  it("need to be told the order where both make sense", () => {
    const cells = ["01/01/2024", "02/01/2024"];
    expect(refusal(() => timesOf(cells))).toMatch(/^t.csv:3: time: "02\/01\/2024" is ambiguous.*--date-order/);
    expect(timesOf(cells, { dateOrder: "dmy" })[1]).toBe(Date.UTC(2024, 0, 2) / 1000);
    expect(timesOf(cells, { dateOrder: "mdy" })[1]).toBe(Date.UTC(2024, 1, 1) / 1000);
  });

  it("need a heading to tell seconds from a spreadsheet's whole days", () => {
    expect(refusal(() => timesOf(["45322", "45323"]))).toContain("may be seconds or a spreadsheet's count of days");
    expect(timesOf(["45322", "45323"], {}, "time (s)")).toEqual([45_322, 45_323]);
    expect(timesOf(["45000", "45300"])).toEqual([45_000, 45_300]);
  });
});

it("needs to be told the decimal mark where no number shows it", () => {
  const text = "time;web\n0;1.234\n60;7\n";
  expect(refusal(() => read(text))).toMatch(/^t.csv:2: "1.234" is ambiguous.*--decimal/);
  expect(read(text, { decimal: "comma" }).demand.get("web")[0]).toBe(1234);
  expect(read(text, { decimal: "point" }).demand.get("web")[0]).toBe(1.234);
  expect(read(text.replaceAll(";", ",")).demand.get("web")[0]).toBe(1.234);
});

it.each([
  ["time,", "when,", 't.csv: no header names a "time" column'],
  ["web,", "wbe,", 't.csv:1: column 2: unknown VM "wbe"; did you mean "web"?'],
  ["café", "WEB", 't.csv:1: duplicate column: two are for the VM "web"'],
  [/\n300[^]*/, "", "t.csv:1: a trace needs at least two rows"],
  ["15", "-15", 't.csv:3: column "web": "-15" is negative'],
  ["15", "1e999", 't.csv:3: column "web": "1e999" is above the limit'],
  ["15", "#DIV/0!", 't.csv:3: column "web": "#DIV/0!" is not a number'],
  ["15", "1.5 K", "turn off Formatted data"],
  ["15", '"1,5"', 't.csv:3: column "web": "1,5" does not use the decimal point'],
  ["15", '"15', "t.csv:3: a quote is not closed"],
  ["0.25,4", "0,25,4", "t.csv:4: the row has 4 cells and the header 3; a number with a comma needs quotes"],
  ["0.25,4", "0.2", "t.csv:4: the row has 2 cells and the header 3; the file may have been cut short"],
  ["600", "300", 't.csv:4: time: "300" repeats the time of the row before'],
  ["600", "200", 't.csv:4: time: "200" is out of order'],
  ["600", "2024-02-30", 't.csv:4: time: "2024-02-30" is not a time'],
  ["600", "2024-02-03", "is not the same kind of time as the first row's"],
  ["600", "9000000000", "is beyond the limit of 3,660 days"],
])("refuses a trace in which %s becomes %j", (before, after, message) => {
  expect(refusal(() => read(CLEAN.replace(before, after)))).toContain(message);
});

it("refuses a workbook, and a longer row or more cells than the limits", () => {
  expect(refusal(() => read(`${CLEAN}${"1,".repeat(3e6)}`))).toBe("t.csv:5: the row is beyond the limit of 4 MiB");
  expect(refusal(() => read(Buffer.from("PK\x03\x04")))).toContain("save the sheet as CSV");
  expect(refusal(() => read(`time${",vm".repeat(10_000)}\n${"0,1\n".repeat(5000)}`))).toContain("50,000,000 cells");
});
