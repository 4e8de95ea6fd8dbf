import type { Problem } from "../../src/model/problem.js";
import { Random } from "../../src/solver/random.js";

export interface Case {
  readonly name: string;
  readonly problem: Problem;
  /** The optimum, or the best bound known from elsewhere. */
  readonly reference?: number;
}

/** Tables 2 and 3 of Kramer, Petrucci, Subramanian and Uchoa. */
const SERVERS = [
  {
    name: "core-i7",
    capacities: [820, 893, 965, 1033, 1102, 1171, 1238, 1304, 1373],
    watts: [154, 158, 163, 168, 175, 181, 189, 198, 211],
  },
  { name: "phenom-x4", capacities: [300, 792, 938, 1187], watts: [118, 151, 175, 217] },
  { name: "core2duo", capacities: [474, 716], watts: [111, 132] },
  {
    name: "athlon-x2",
    capacities: [128, 230, 256, 279, 303, 329, 353, 378],
    watts: [88, 106, 111, 121, 132, 146, 161, 180],
  },
];
const CAPACITY_OF_ONE_EACH = SERVERS.reduce((total, server) => total + server.capacities.at(-1)!, 0);
const LEAST_DEMANDS = { a: 1, b: 20, c: 50 };

/** The paper's servers, with capacities divided and counts multiplied by `divisor`. */
function servers(count: number, divisor: number): Problem["hostTypes"] {
  return SERVERS.map(({ name, capacities, watts }) => ({
    name,
    count: count * divisor,
    pstates: capacities.map((capacity, index) => ({ capacity: Math.floor(capacity / divisor), watts: watts[index]! })),
  }));
}

/** After the paper's section 4.2. It gives no host counts; here the demand is 65% to 85% of all capacity. */
export function ctCases(seed: number): Case[] {
  const random = new Random(seed);
  const cases: Case[] = [];
  for (const vmCount of [1000, 2000, 4000]) {
    for (const [letter, least] of Object.entries(LEAST_DEMANDS)) {
      for (const copy of [1, 2]) {
        const counts = new Array<number>(101).fill(0);
        for (let vm = 0; vm < vmCount; vm++) counts[random.between(least, 100)]!++;
        const vms = counts.flatMap((count, demand) => (count > 0 ? [{ name: `d${demand}`, demand, count }] : []));
        const demand = vms.reduce((total, vm) => total + vm.demand * vm.count, 0);
        const count = Math.ceil(demand / CAPACITY_OF_ONE_EACH / (0.65 + 0.2 * random.next()));
        for (const group of [1, 2]) {
          const problem = { hostTypes: servers(count, group === 1 ? 1 : 5), vms };
          cases.push({ name: `ct-${group}-4-${vmCount}-${letter}${copy}`, problem });
        }
      }
    }
  }
  return cases.sort((first, second) => first.name.localeCompare(second.name));
}

export function scaled({ hostTypes, vms }: Problem, factor: number): Problem {
  return {
    hostTypes: hostTypes.map((type) => ({ ...type, count: type.count * factor })),
    vms: vms.map((vm) => ({ ...vm, count: (vm.count ?? 1) * factor })),
  };
}

function binPacking(capacity: number, demands: readonly number[]): Problem {
  return {
    hostTypes: [{ name: "bin", count: demands.length, pstates: [{ capacity, watts: 1 }] }],
    vms: demands.map((demand, index) => ({ name: `item${index}`, demand })),
  };
}

/** Three items fill each bin exactly, so the optimum is known. */
function triplets(items: number, random: Random): number[] {
  const bins = Array.from({ length: items / 3 }, () => {
    const first = random.between(380, 490);
    const second = random.between(250, Math.floor((1000 - first) / 2));
    return [first, second, 1000 - first - second];
  });
  return random.shuffle(bins.flat());
}

/** Falkenauer's uniform and triplet families, and the third of Scholl, Klein and Jürgens; three of each size. */
export function binPackingFamilies(seed: number): Map<string, Case[]> {
  const random = new Random(seed);
  const uniform = (items: number, least: number, most: number): number[] =>
    Array.from({ length: items }, () => random.between(least, most));
  const family = (sizes: number[], make: (items: number) => Omit<Case, "name">): Case[] =>
    sizes.flatMap((items) => [1, 2, 3].map((copy) => ({ name: `${items}-${copy}`, ...make(items) })));
  return new Map([
    ["uniform", family([120, 250, 500, 1000], (items) => ({ problem: binPacking(150, uniform(items, 20, 100)) }))],
    [
      "triplets",
      family([60, 120, 249, 501, 999], (items) => ({
        problem: binPacking(1000, triplets(items, random)),
        reference: items / 3,
      })),
    ],
    [
      "capacity 100,000",
      family([100, 200, 500, 1000], (items) => ({ problem: binPacking(100_000, uniform(items, 20_000, 35_000)) })),
    ],
  ]);
}

/** What the paper leaves out: idle power, memory, and demands that are fractional and all distinct. */
export function realisticCases(seed: number): Case[] {
  const random = new Random(seed);
  const make = (name: string, vmCount: number, divisor: number, hasIdle: boolean, hasMemory: boolean): Case => ({
    name: `${name}, ${vmCount} VMs`,
    problem: {
      hostTypes: servers(Math.ceil(vmCount / 40), divisor).map((type, index) => ({
        ...type,
        memoryMiB: hasMemory ? (1024 * [64, 128, 48, 32][index]!) / divisor : undefined,
        pstates: type.pstates.map((pstate) => ({
          ...pstate,
          idleWatts: hasIdle ? 0.6 * type.pstates[0]!.watts : undefined,
        })),
      })),
      vms: Array.from({ length: vmCount }, (_, index) => ({
        name: `vm${index}`,
        demand: 20 + 80 * random.next(),
        memoryMiB: 1024 * 2 ** random.below(4),
      })),
    },
  });
  return [100, 5000].flatMap((vmCount) => [
    make("fractional", vmCount, 1, false, false),
    make("idle power", vmCount, 1, true, false),
    make("memory and idle power", vmCount, 1, true, true),
    make("the same on small hosts", vmCount, 5, true, true),
  ]);
}
