import type { Pattern } from "../packing/hosts.js";
import { Assigner, patternColumn } from "./columns.js";
import { type Column, type IntegerOptions, addColumns, createModel, solveInteger } from "./highs.js";
import type { Master } from "./master.js";

export interface IntegerMasterOptions extends Omit<IntegerOptions, "onSolution"> {
  readonly onPlacement: (hosts: readonly Pattern[]) => void;
}

/** Solves the problem that the master poses in whole hosts, with these patterns and `extra` columns only. Returns a bound for them. */
export function solveIntegerMaster(
  master: Master,
  given: readonly Pattern[],
  options: IntegerMasterOptions,
  extra: readonly Column[] = [],
): number {
  const { highs, instance, needed, limits } = master;
  const patterns = [...given, ...instance.modes.map((_, mode) => ({ mode, vms: [] }))];
  const model = createModel(highs, [...needed, ...limits.least], [...needed.map(() => Infinity), ...limits.most]);
  try {
    addColumns(model, [...patterns.map((pattern) => patternColumn(instance, pattern)), ...extra]);
    const onSolution = (hosts: readonly number[]): void => {
      const assigner = new Assigner(instance, needed);
      patterns.forEach((pattern, index) => assigner.open(pattern, hosts[index]!));
      if (assigner.isComplete) options.onPlacement(assigner.hosts);
    };
    return solveInteger(highs, model, patterns.length, { ...options, onSolution });
  } finally {
    model.dispose();
  }
}
