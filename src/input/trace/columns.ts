import { groupBy } from "../../model/collections.js";
import { UNDECODED, UNDECODED_CAUSE } from "../encoding.js";
import { errorAt, quote } from "../faults.js";
import { formatCount, LIMITS } from "../limits.js";
import { didYouMean, fold } from "../suggest.js";
import { isMissed, isNumeral } from "./numbers.js";
import type { Table } from "./table.js";

/** How many rows are looked at to tell a column of remarks from one of demand. */
const ROWS_SAMPLED = 100;

/** Each VM's column. Without `vms`, every heading names a VM, save those above nothing but words. */
export function findColumns(table: Table, vms: readonly string[] | undefined): Map<string, number> {
  const refuse = (cause: string): Error => errorAt(table.file, table.headerLine, cause);
  if (table.headings.length > LIMITS.traceColumns) {
    throw refuse(`the trace has more than the limit of ${formatCount(LIMITS.traceColumns)} columns`);
  }
  const sample = table.rows.slice(0, ROWS_SAMPLED).map((row) => table.cellsOf(row));
  const holdsNumbers = (column: number): boolean => sample.some((cells) => isNumeral(cells[column] ?? ""));
  const isRemarks = (column: number): boolean =>
    !holdsNumbers(column) && sample.some((cells) => !isMissed(cells[column] ?? ""));
  const vmOf = vms ? matcher(vms) : (heading: string, column: number) => (isRemarks(column) ? undefined : heading);

  const columns = new Map<string, number>();
  const strangers: number[] = [];
  for (const [column, heading] of table.headings.entries()) {
    if (table.timeColumns.includes(column)) continue;
    const vm = vmOf(heading, column);
    if (!vm) strangers.push(column);
    else if (columns.has(vm)) throw refuse(`duplicate column: two are for the VM ${quote(vm)}`);
    else columns.set(vm, column);
  }

  const unserved = vms?.filter((vm) => !columns.has(vm)) ?? [];
  const stranger = unserved.length > 0 ? strangers.find(holdsNumbers) : undefined;
  if (stranger !== undefined) {
    const heading = table.headings[stranger] ?? "";
    if (heading.includes(UNDECODED)) throw refuse(`column ${stranger + 1}: ${UNDECODED_CAUSE}`);
    const hint = didYouMean(heading, unserved) || `, and the VM ${quote(unserved[0] ?? "")} has no column`;
    throw refuse(`column ${stranger + 1}: unknown VM ${quote(heading)}${hint}`);
  }
  if (columns.size === 0 && vms?.length !== 0) throw refuse("no column holds a VM's demand");
  return columns;
}

/** A heading is a VM's name, or the name in another letter case, or a series such as `rate{vm="web1"}`. */
function matcher(vms: readonly string[]): (heading: string) => string | undefined {
  const exact = new Set(vms);
  const folded = groupBy(vms, fold);
  const theOnly = (names: readonly string[] = []): string | undefined => (names.length === 1 ? names[0] : undefined);
  return (heading) => {
    if (exact.has(heading)) return heading;
    const labelValues = [...heading.matchAll(/="([^"]*)"/g)].map(([, value = ""]) => value);
    return theOnly(folded.get(fold(heading))) ?? theOnly([...new Set(labelValues)].filter((value) => exact.has(value)));
  };
}
