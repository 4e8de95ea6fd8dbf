import type { Trace } from "../../model/demand.js";
import { errorAt, quote } from "../faults.js";
import { LIMITS } from "../limits.js";
import { readText } from "../text.js";
import { findColumns } from "./columns.js";
import { findDecimalMark } from "./decimal-mark.js";
import { isMissed, isNumeral, readNumeral } from "./numbers.js";
import type { DecimalMark, TraceOptions } from "./options.js";
import { type Row, Table } from "./table.js";
import { TimeColumn } from "./times.js";

/** Gives at least two rows, strictly rising times, and demand that is at least 0, or NaN for a missed sample. */
export function readTrace(path: string, options: TraceOptions = {}): Trace {
  const table = new Table(path, readText(path, LIMITS.traceBytes));
  if (table.rows.length < 2) {
    throw errorAt(
      path,
      table.headerLine,
      "a trace needs at least two rows below its header, to show how long a row lasts",
    );
  }
  const columns = findColumns(table, options.vms);
  const used = [...table.timeColumns, ...columns.values()];
  const mark = options.decimal ?? findDecimalMark(table, used);
  const width = used.reduce((most, column) => Math.max(most, column + 1), 0);

  const series = [...columns].map(([vm, column]) => ({ vm, column, demand: new Float64Array(table.rows.length) }));
  const timeCells = table.rows.map((row, index) => {
    const cells = cellsOf(table, row, width);
    for (const { vm, column, demand } of series) {
      const cell = cells[column] ?? "";
      const value = readNumeral(cell, mark) ?? NaN;
      const isValid = (value >= 0 && value <= LIMITS.number) || isMissed(cell);
      if (!isValid)
        throw errorAt(path, row.line, `column ${quote(vm)}: ${quote(cell)} ${whyNoDemand(cell, value, mark)}`);
      demand[index] = value;
    }
    return table.timeOf(cells);
  });

  const times = new TimeColumn(table, timeCells).read(mark, options.dateOrder);
  if ((times[0] ?? 0) > (times[1] ?? 0)) {
    times.reverse();
    for (const { demand } of series) demand.reverse();
  }
  return { times, demand: new Map(series.map(({ vm, demand }) => [vm, demand])) };
}

function cellsOf(table: Table, row: Row, width: number): string[] {
  const cells = table.cellsOf(row);
  const isShort = cells.length < width;
  if (!isShort && cells.slice(table.headings.length).every(isMissed)) return cells;
  const likely = isShort ? "the file may have been cut short" : "a number with a comma needs quotes";
  throw errorAt(
    table.file,
    row.line,
    `the row has ${cells.length} cells and the header ${table.headings.length}; ${likely}`,
  );
}

function whyNoDemand(cell: string, value: number, mark: DecimalMark): string {
  if (value < 0) return "is negative";
  if (value > 0) return `is above the limit of ${LIMITS.number.toExponential()}`;
  if (isNumeral(cell)) return `does not use the decimal ${mark}, as the rest of the file does`;
  if (/^\s*\d/.test(cell)) return "is not a plain number; export without units (in Grafana, turn off Formatted data)";
  return "is not a number; leave the cell empty for a missed sample";
}
