import { CsvError, parse } from "csv-parse/sync";
import { InputError } from "../../model/errors.js";
import { errorAt } from "../faults.js";
import { formatBytes, formatCount, LIMITS } from "../limits.js";
import { fold } from "../suggest.js";
import { parseStamp } from "./stamp.js";

/** Commas come last, because they also occur in the numbers and headings of files that use the others. */
const DELIMITERS = ["\t", ";", ",", "|"];
const MOST_TITLE_LINES = 100;
const TIME_HEADING = /^(?:time|time ?stamp|date|date ?[/_&-]? ?time)(?:[ _]?[([].*[)\]]|[ _](?:s|seconds|utc))?$/;
const SUMMARY_LABEL = /^(?:(?:grand )?totals?|sum|average|avg|mean|min(?:imum)?|max(?:imum)?):?$/;

export interface Row {
  readonly line: number;
  readonly text: string;
}

/** The part of a file that is the table. Rows stay unsplit, so that a large trace is never held as cells. */
export class Table {
  readonly headerLine: number;
  readonly headings: readonly string[];
  readonly delimiter: string;
  /** One column, or a date and a time of day. */
  readonly timeColumns: readonly number[];
  readonly rows: readonly Row[];

  constructor(
    readonly file: string,
    text: string,
  ) {
    const rows = rowsOf(file, text);
    const header = findHeader(rows, namedTimeColumns) ?? findHeader(rows, firstColumnIfDates);
    if (!header) throw new InputError(`${file}: no header names a "time" column beside the VMs' columns`);
    ({
      line: this.headerLine,
      headings: this.headings,
      delimiter: this.delimiter,
      timeColumns: this.timeColumns,
    } = header);
    const body = joinQuotedLines(rows.filter((row) => row.line > header.line));
    if (body.length * this.headings.length > LIMITS.traceCells) throw tooManyCells(file);
    if (body[0] && !this.cellsOf(body[0]).some(isNumberLike)) body.shift(); // A row of units.
    while (body.slice(-1).some((row) => this.cellsOf(row).some((cell, column) => this.isSummary(cell, column))))
      body.pop();
    this.rows = body;
  }

  cellsOf(row: Row): string[] {
    const cells = split(row.text, this.delimiter);
    if (!cells) throw errorAt(this.file, row.line, "a quote is not closed");
    return cells;
  }

  timeOf(cells: readonly string[]): string {
    return timeIn(cells, this.timeColumns);
  }

  private isSummary(cell: string, column: number): boolean {
    return (column === 0 || this.timeColumns.includes(column)) && SUMMARY_LABEL.test(fold(cell));
  }
}

interface Header {
  readonly line: number;
  readonly headings: readonly string[];
  readonly delimiter: string;
  readonly timeColumns: readonly number[];
}

type TimeFinder = (headings: readonly string[], cellsBelow: readonly string[]) => number[];

function tooManyCells(file: string): InputError {
  const [cells, rows] = [formatCount(LIMITS.traceCells), formatCount(LIMITS.traceRows)];
  return new InputError(`${file}: the trace is beyond the limit of ${cells} cells or ${rows} rows`);
}

/** Leaves out blank rows and comments. */
function rowsOf(file: string, text: string): Row[] {
  const lines = text.split("\n", LIMITS.traceRows + 1);
  if (lines.length > LIMITS.traceRows) throw tooManyCells(file);
  const long = lines.findIndex((line) => line.length > LIMITS.traceLineBytes);
  if (long >= 0) throw errorAt(file, long + 1, `the row is beyond the limit of ${formatBytes(LIMITS.traceLineBytes)}`);
  return lines
    .map((row, index) => ({ line: index + 1, text: row }))
    .filter((row) => /[^\s,;|"]/.test(row.text) && !/^"?# /.test(row.text));
}

/** A cell in quotes may hold line ends. */
function joinQuotedLines(rows: readonly Row[]): Row[] {
  const joined: Row[] = [];
  let isOpen = false;
  for (const row of rows) {
    const start = isOpen ? joined.pop() : undefined;
    joined.push(start ? { line: start.line, text: `${start.text} ${row.text}` } : row);
    if (row.text.split('"').length % 2 === 0) isOpen = !isOpen;
  }
  return joined;
}

function split(text: string, delimiter: string): string[] | undefined {
  // Most rows have no quotes, and splitting those is ten times quicker than parsing them.
  if (!text.includes('"')) return text.split(delimiter, LIMITS.traceColumns + 1);
  try {
    // `trim` would swallow tabs that delimit empty cells.
    return parse(text, { delimiter, relax_quotes: true, trim: delimiter !== "\t" })[0];
  } catch (error) {
    if (error instanceof CsvError) return undefined;
    throw error;
  }
}

/** The last row that could be the header before the data begin: an export's details may also speak of a time. */
function findHeader(rows: readonly Row[], findTime: TimeFinder): Header | undefined {
  let header: Header | undefined;
  let searched = 0;
  for (const [index, row] of rows.slice(0, MOST_TITLE_LINES).entries()) {
    if (searched > LIMITS.traceLineBytes) break;
    searched += row.text.length;
    const cells = header && split(row.text, header.delimiter);
    if (header && cells && parseStamp(timeIn(cells, header.timeColumns))) break;
    for (const delimiter of DELIMITERS.filter((each) => row.text.includes(each))) {
      const headings = split(row.text, delimiter)?.map((heading) => heading.trim()) ?? [];
      const timeColumns = findTime(headings, split(rows[index + 1]?.text ?? "", delimiter) ?? []);
      if (timeColumns.length === 0) continue;
      header = { line: row.line, headings, delimiter, timeColumns };
      break;
    }
  }
  return header;
}

function namedTimeColumns(headings: readonly string[], cellsBelow: readonly string[]): number[] {
  const folded = headings.map(fold);
  const pair = [folded.indexOf("date"), folded.indexOf("time")];
  if (!pair.includes(-1) && parseStamp(timeIn(cellsBelow, pair))?.kind === "date") return pair;
  const column = folded.includes("time") ? folded.indexOf("time") : folded.findIndex((each) => TIME_HEADING.test(each));
  return column < 0 ? [] : [column];
}

/** Dates are times under any heading, in any language. */
function firstColumnIfDates([heading = ""]: readonly string[], [below = ""]: readonly string[]): number[] {
  return !parseStamp(heading) && parseStamp(below)?.kind === "date" ? [0] : [];
}

function timeIn(cells: readonly string[], columns: readonly number[]): string {
  return columns.map((column) => cells[column]?.trim() ?? "").join(" ");
}

function isNumberLike(cell: string): boolean {
  return /\p{Nd}/u.test(cell);
}
