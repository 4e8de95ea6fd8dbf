import fc from "fast-check";
import type { Problem } from "../../src/model/problem.js";
import type { CountedProblem } from "../../src/solver/instance.js";

export interface Features {
  memory: boolean;
  idle: boolean;
}

export const FEATURES: Features[] = [
  { memory: false, idle: false },
  { memory: true, idle: false },
  { memory: false, idle: true },
  { memory: true, idle: true },
];

/** Small problems in whole, decimal, irrational and huge units, with zero sizes and P-states in any order. */
export function smallProblems({ memory, idle }: Features): fc.Arbitrary<Problem> {
  const between = (min: number, max: number) => fc.noBias(fc.integer({ min, max }));
  const pstate = fc.record({ capacity: between(8, 40), watts: between(20, 90), idleTenths: between(0, 10) });
  const type = fc.record({
    count: between(0, 3),
    memoryMiB: fc.option(between(6, 20), { nil: undefined }),
    pstates: fc.array(pstate, { minLength: 1, maxLength: 3 }),
  });
  const vm = fc.record({ demand: between(0, 20), memoryMiB: between(0, 9), count: between(1, 2), odd: between(0, 9) });
  return fc
    .record({
      unit: fc.constantFrom(1, 0.1, Math.PI, 250_000),
      types: fc.array(type, { minLength: 2, maxLength: 3 }),
      vms: fc.array(vm, { minLength: 2, maxLength: 5 }),
    })
    .map(({ unit, types, vms }) => ({
      hostTypes: types.map(({ count, memoryMiB, pstates }, index) => ({
        name: `type${index}`,
        count,
        memoryMiB: memory ? memoryMiB : undefined,
        pstates: pstates.map(({ capacity, watts, idleTenths }) => ({
          capacity: capacity * unit,
          watts,
          idleWatts: idle ? (watts * idleTenths) / 10 : undefined,
        })),
      })),
      vms: vms.map(({ demand, memoryMiB, count, odd }, index) => ({
        name: `vm${index}`,
        demand: demand * unit + (unit > 1000 ? odd : 0),
        memoryMiB,
        count,
      })),
    }));
}

/** The optimum, by trying every subset of the VMs on every host; Infinity if there is no placement. */
export function exhaustiveWatts({ hostTypes, vms }: CountedProblem): number {
  const all = vms.flatMap((vm) => Array.from({ length: vm.count ?? 1 }, () => vm));
  const subsets = Array.from({ length: 2 ** all.length }, (_, mask) => all.filter((_, bit) => mask & (1 << bit)));
  let least = subsets.map((subset) => (subset.length === 0 ? 0 : Infinity));
  for (const { count, minCount = 0, memoryMiB = Infinity, pstates } of hostTypes) {
    const wattsOn = subsets.map((subset) => {
      const load = subset.reduce((total, vm) => total + vm.demand, 0);
      if (subset.reduce((total, vm) => total + (vm.memoryMiB ?? 0), 0) > memoryMiB) return Infinity;
      const fitting = pstates.filter(({ capacity }) => load <= capacity + 1e-7);
      return Math.min(
        ...fitting.map(({ capacity, watts, idleWatts = watts }) => idleWatts + ((watts - idleWatts) * load) / capacity),
      );
    });
    for (let host = 0; host < count; host++) {
      least = least.map((without, mask, before) => {
        let best = without + (host < minCount ? wattsOn[0] : 0);
        for (let part = mask; part > 0; part = (part - 1) & mask) {
          best = Math.min(best, before[mask ^ part] + wattsOn[part]);
        }
        return best;
      });
    }
  }
  return least.at(-1)!;
}

/** Hosts of one size that draw 1 W each. */
export function bins(capacity: number, demands: readonly number[], count = demands.length): Problem {
  return {
    hostTypes: [{ name: "bin", count, pstates: [{ capacity, watts: 1 }] }],
    vms: demands.map((demand, index) => ({ name: `vm${index}`, demand })),
  };
}
