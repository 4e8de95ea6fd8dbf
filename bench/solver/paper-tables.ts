import { splittableBound } from "../../dist/solver/bounds/splittable.js";
import { roundUpWatts } from "../../dist/solver/bounds/watts.js";
import { Deadline } from "../../dist/solver/deadline.js";
import { type Instance, buildInstance } from "../../dist/solver/instance.js";
import { generateColumns } from "../../dist/solver/master/column-generation.js";
import { type Highs, loadHighs } from "../../dist/solver/master/highs.js";
import { Master } from "../../dist/solver/master/master.js";
import { firstBasis } from "../../dist/solver/methods/paper-master.js";
import { sum } from "../../src/model/collections.js";
import { fixed, printTable } from "../shared/table.js";
import type { Case } from "./generate.js";
import type { Runner } from "./run.js";

/** Its decimals, and whether the last row gives its mean. */
type Column = readonly [title: string, decimals: number, isAveraged?: true];
type Row = readonly [name: string, values: readonly number[]];

const BOUND_COLUMNS: Column[] = [
  ["F2", 0],
  ["s", 3, true],
  ...["MP", "MPex"].flatMap((name): Column[] => [
    [name, 0],
    ["s", 2, true],
    ["Iter", 0, true],
    ["Cols", 0, true],
  ]),
];
const HEURISTICS = ["rmip", "rounding", "auto"] as const;
const HEURISTIC_COLUMNS: Column[] = [
  ["Best LB", 0],
  ...HEURISTICS.flatMap((name): Column[] => [
    [name, 0],
    ["s", 2, true],
    ["Gap %", 3, true],
  ]),
];

/** In the form of the paper's tables 4 to 7. */
export async function printPaperTables(runner: Runner, cases: readonly Case[]): Promise<void> {
  const highs = await loadHighs();
  const groups = [1, 2].map((group) => cases.filter(({ name }) => name.startsWith(`ct-${group}-`)));
  groups.forEach((group, index) => {
    const rows = group.map(({ name, problem }): Row => [name, boundValues(highs, buildInstance(problem).instance)]);
    printWithMeans(`Bounds, group ${index + 1} (table ${4 + index})`, BOUND_COLUMNS, rows);
  });
  for (const [index, group] of groups.entries()) {
    const rows: Row[] = [];
    for (const each of group) rows.push([each.name, await heuristicValues(runner, each)]);
    printWithMeans(`Placements, group ${index + 1} (table ${6 + index})`, HEURISTIC_COLUMNS, rows);
  }
}

function boundValues(highs: Highs, instance: Instance): number[] {
  const deadline = Deadline.after(Infinity);
  const start = performance.now();
  const splittable = [splittableBound(instance, deadline).bound, (performance.now() - start) / 1000];
  const masters = [false, true].flatMap((exchanges) => {
    const start = performance.now();
    const master = new Master(highs, instance, { exchanges });
    try {
      master.add(firstBasis(instance).hosts);
      const { bound, rounds } = generateColumns(master, { deadline, keepsColumns: true });
      return [roundUpWatts(instance, bound), (performance.now() - start) / 1000, rounds, master.patterns.length];
    } finally {
      master.dispose();
    }
  });
  return [...splittable, ...masters];
}

async function heuristicValues(runner: Runner, each: Case): Promise<number[]> {
  const results = [];
  for (const method of HEURISTICS) results.push(await runner.run(each, method));
  const bound = Math.max(...results.map(({ lowerBound }) => lowerBound ?? 0));
  return [
    bound,
    ...results.flatMap(({ watts, solveSeconds }) => [watts ?? NaN, solveSeconds, 100 * ((watts ?? NaN) / bound - 1)]),
  ];
}

function printWithMeans(title: string, columns: readonly Column[], rows: readonly Row[]): void {
  const means = columns.map(([, decimals, isAveraged], column) =>
    isAveraged ? fixed(sum(rows, ([, values]) => values[column]!) / rows.length, decimals) : "",
  );
  const cells = rows.map(([name, values]) => [
    name,
    ...values.map((value, column) => fixed(value, columns[column]![1])),
  ]);
  printTable(title, ["Instance", ...columns.map(([name]) => name)], [...cells, ["Mean", ...means]]);
}
