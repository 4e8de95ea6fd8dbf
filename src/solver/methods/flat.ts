import { sum } from "../../model/collections.js";
import { widestLimits } from "../bounds/host-counts.js";
import type { Instance } from "../instance.js";
import { type Column, type Highs, addColumns, createModel, solveInteger } from "../master/highs.js";
import { type Pattern, expand, fits } from "../packing/hosts.js";
import type { Search } from "../search.js";

/** HiGHS needs about a kilobyte for each variable, and WebAssembly gives it 2 GB. */
const MOST_VARIABLES = 1_000_000;

export function whyTooLarge(instance: Instance): string | undefined {
  const { most } = widestLimits(instance);
  const variables = sum(instance.modes.keys(), (mode) => most[mode]!) * (instance.vmCount + 1);
  if (variables <= MOST_VARIABLES) return undefined;
  return `the flat model would have ${variables} variables, and its limit is ${MOST_VARIABLES}`;
}

/** The paper's F1 (1 to 6), given to HiGHS as it stands, with memory and idle power added. */
export function solveFlat(search: Search, highs: Highs): void {
  const { instance, deadline } = search;
  const { sizes, modes, types } = instance;
  const { most } = widestLimits(instance);
  const vms = expand(sizes.map((size) => size.count));
  const lower = vms.map(() => 1); // (3)
  const upper = [...lower];
  const addRowOfAtMost = (limit: number): number => {
    lower.push(-Infinity);
    return upper.push(limit) - 1;
  };

  // Each host at each P-state has its y, followed by an x for every VM.
  const columns: Column[] = [];
  const candidates: number[] = [];
  for (const type of expand(most.slice(modes.length))) {
    const onePStateRow = addRowOfAtMost(1); // (4)
    for (const mode of types[type]!.modes) {
      const { capacity, memory, idleWatts, wattsPerLoad } = modes[mode]!;
      // Constraint 2 alone would let a VM without demand run on a host that is off.
      const limits = [
        { room: capacity, need: sizes.map((size) => size.demand) }, // (2)
        ...(instance.hasMemory ? [{ room: memory, need: sizes.map((size) => size.memory) }] : []),
        ...(sizes.at(-1)!.demand === 0 ? [{ room: vms.length, need: sizes.map(() => 1) }] : []),
      ];
      const rows = limits.map(() => addRowOfAtMost(0));
      candidates.push(mode);
      columns.push({
        cost: idleWatts,
        upper: 1,
        rows: [onePStateRow, ...rows],
        values: [1, ...limits.map(({ room }) => -room)],
      });
      vms.forEach((size, vm) => {
        const values = [1, ...limits.map(({ need }) => need[size]!)];
        columns.push({ cost: wattsPerLoad * sizes[size]!.demand, upper: 1, rows: [vm, ...rows], values });
      });
    }
  }

  const onSolution = (values: readonly number[]): void => {
    const hosts = candidates.map((mode, index): Pattern => {
      const firstX = index * (vms.length + 1) + 1;
      return { mode, vms: vms.filter((_, vm) => values[firstX + vm] === 1) };
    });
    // HiGHS's tolerances are wider than ours.
    if (hosts.every((host) => fits(instance, host))) search.offer(hosts);
  };
  const model = createModel(highs, lower, upper);
  try {
    addColumns(model, columns);
    // At the usual tolerance, a host of capacity 10,000,000 would take 10 too many.
    model.options.set({ mip_feasibility_tolerance: 1e-9 });
    search.raiseBound(solveInteger(highs, model, columns.length, { deadline, onSolution }));
  } finally {
    model.dispose();
  }
}
