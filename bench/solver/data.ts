import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { readProblem } from "../../src/input/files.js";
import type { Case } from "./generate.js";

type Row = Record<string, string>;

function readCases(folder: string, index: string, referenceOf: (row: Row) => number): Case[] {
  const rows = parse<Row>(readFileSync(join(folder, index)), { columns: true });
  return rows.map((row) => ({
    name: row.instance!,
    problem: readProblem(join(folder, `${row.instance}.json`)),
    reference: referenceOf(row),
  }));
}

export function readCt(dataFolder: string): Case[] {
  const betterBound = (row: Row): number => Math.max(Number(row.f2_bound), Number(row.master_lp_bound));
  return readCases(join(dataFolder, "ct"), "bounds.csv", betterBound);
}

export function readVsbpp(dataFolder: string): Case[] {
  return readCases(join(dataFolder, "vsbpp"), "optima.csv", (row) => Number(row.optimum));
}
