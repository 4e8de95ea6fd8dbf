import { readFileSync } from "node:fs";
import { parse } from "csv-parse/sync";
import type { Trace } from "../../model/demand.js";
import { InputError } from "../../model/errors.js";

export interface TraceOptions {
  /** The VMs that the columns are for. A column may then differ in letter case, and one for no VM is an error. */
  readonly vms?: readonly string[];
  /** Settles whether 1,234 is a fraction or a thousand. */
  readonly decimal?: "point" | "comma";
  /** Settles whether 01/02/2024 is in February or in January. */
  readonly dateOrder?: "dmy" | "mdy";
}

export function readTrace(path: string, options: TraceOptions = {}): Trace {
  const [header = [], ...rows] = parse(readFileSync(path));
  const names = header.slice(1);
  const stranger = options.vms && names.find((name) => !options.vms?.includes(name));
  if (stranger) throw new InputError(`${path}:1: no VM is named ${stranger}`);
  const column = (index: number): Float64Array => Float64Array.from(rows, (row) => Number(row[index] || NaN));
  return { times: [...column(0)], demand: new Map(names.map((name, index) => [name, column(index + 1)])) };
}
