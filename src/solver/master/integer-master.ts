import { cheapestCounts } from "../bounds/host-counts.js";
import type { Pattern } from "../packing/hosts.js";
import { type Certificate, worthOf } from "./column-generation.js";
import { Assigner, patternColumn } from "./columns.js";
import { addColumns, type Column, createModel, type IntegerOptions, solveInteger } from "./highs.js";
import { allPatterns } from "./knapsack-search.js";
import type { Master } from "./master.js";

interface IntegerMasterOptions extends Omit<IntegerOptions, "onSolution"> {
  readonly onPlacement: (hosts: readonly Pattern[]) => void;
}

/** Solves the master in whole hosts, with these patterns and `extra` columns only. Returns a bound for them. */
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
      const assigner = new Assigner(instance);
      patterns.forEach((pattern, index) => assigner.open(pattern, hosts[index]!));
      if (assigner.isComplete) options.onPlacement(assigner.hosts);
    };
    return solveInteger(highs, model, patterns.length, { ...options, onSolution });
  } finally {
    model.dispose();
  }
}

interface FinishOptions extends IntegerMasterOptions {
  /** The watts to beat. */
  readonly cutoff: number;
  readonly mostColumns: number;
}

/**
 * The exact finish. The certificate's prices rule out every pattern whose reduced cost is more than the gap to the
 * cutoff; if few enough remain, an integer program over them all settles the problem. Returns a bound, which is the
 * cutoff or the optimum if the search ends.
 */
export function finishExactly(master: Master, certificate: Certificate, options: FinishOptions): number {
  const { instance, needed, limits } = master;
  const { vmPrices, leastCosts } = certificate;
  const { cutoff, deadline, mostColumns } = options;
  const step = instance.wattsStep;
  const mostWatts = (step > 0 ? (Math.ceil(cutoff / step - 1e-6) - 1) * step : cutoff) + 1e-6 + 1e-9 * cutoff;
  const worth = worthOf(needed, vmPrices);
  const wantedBelow = leastCosts.map((leastCost, mode) => {
    if (limits.most[mode] === 0) return undefined;
    const withOne = { least: limits.least.with(mode, Math.max(1, limits.least[mode]!)), most: limits.most };
    const gap = mostWatts - worth - cheapestCounts(instance, withOne, leastCosts, []);
    return gap >= 0 ? leastCost + gap : undefined;
  });
  const patterns = allPatterns(instance, { vmPrices, available: needed, wantedBelow, deadline }, mostColumns);
  const bound = patterns ? solveIntegerMaster(master, patterns, { ...options, cutoff: mostWatts }) : certificate.bound;
  return bound >= mostWatts ? cutoff : bound;
}
