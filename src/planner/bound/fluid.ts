import { sum } from "../../model/collections.js";
import { FIT_TOLERANCE, type PState, wattsAt } from "../../model/power.js";

/** Hosts that are alike, of which from `least` to `most` are on. */
export interface Supply {
  readonly pstates: readonly PState[];
  readonly memoryMiB: number;
  readonly least: number;
  readonly most: number;
}

/** Placement with VMs that can be split at will, on whole hosts. */
export interface FluidProblem {
  readonly supplies: readonly Supply[];
  readonly demand: number;
  readonly memoryMiB: number;
  /** The share of a P-state's capacity that may be used. */
  readonly fill: number;
  /** A further test of the hosts that are on. More hosts must never fail it where fewer pass. */
  readonly accepts: (counts: readonly number[]) => boolean;
}

export interface FluidSolution {
  /** Infinity if all hosts together are not enough. */
  readonly lowerBound: number;
  /** The best that was found: hosts of each supply, and their watts. */
  readonly counts: readonly number[];
  readonly watts: number;
}

/** A stretch of a host's power curve, after the lower convex hull of its P-states. */
interface Stretch {
  readonly supply: number;
  readonly demand: number;
  readonly slope: number;
}

interface Box {
  readonly least: readonly number[];
  readonly most: readonly number[];
  readonly bound: number;
}

const MAX_BOXES = 300;
const SECTION_STEPS = 24;
const GOLDEN = (Math.sqrt(5) - 1) / 2;

/** Branch and bound on the number of hosts of each supply, best first, with a Lagrangian bound for each box. */
export function solveFluid(problem: FluidProblem): FluidSolution {
  const model = new FluidModel(problem);
  const boxOf = (least: readonly number[], most: readonly number[]): Box => ({
    least,
    most,
    bound: model.bound(least, most),
  });
  const halves = (box: Box): Box[] => {
    const widths = box.most.map((most, index) => most - (box.least[index] ?? 0));
    const widest = widths.indexOf(Math.max(...widths));
    const middle = (box.least[widest] ?? 0) + ((widths[widest] ?? 0) >> 1);
    return [boxOf(box.least, box.most.with(widest, middle)), boxOf(box.least.with(widest, middle + 1), box.most)];
  };
  const isPoint = (box: Box): boolean => box.most.every((most, index) => most === box.least[index]);
  const lowest = (boxes: readonly Box[]): Box => boxes.reduce((best, box) => (box.bound < best.bound ? box : best));
  let best = boxOf(
    problem.supplies.map((supply) => supply.least),
    problem.supplies.map((supply) => supply.most),
  );
  let boxes = [best];
  for (let opened = 0; opened < MAX_BOXES && best.bound < Infinity && !isPoint(best); opened++) {
    boxes = [...halves(best), ...boxes.filter((box) => box !== best)];
    best = lowest(boxes);
  }
  const lowerBound = best.bound;
  while (best.bound < Infinity && !isPoint(best)) best = lowest(halves(best));
  return { lowerBound, counts: best.most, watts: best.bound };
}

/** The demand that each supply carries when `counts` hosts are on and the cheapest capacity is used first. */
export function shareDemand(problem: FluidProblem, counts: readonly number[]): number[] {
  return new FluidModel(problem).pour(counts).demands;
}

class FluidModel {
  private readonly idleWatts: readonly number[];
  private readonly memoryMiB: readonly number[];
  private readonly stretches: readonly Stretch[];

  constructor(private readonly problem: FluidProblem) {
    const { supplies } = problem;
    this.idleWatts = supplies.map(({ pstates }) => Math.min(...pstates.map((pstate) => wattsAt(pstate, 0))));
    // No host can use more memory than there is to place, which also makes "no limit" a number.
    this.memoryMiB = supplies.map((supply) => Math.min(supply.memoryMiB, problem.memoryMiB));
    this.stretches = supplies.flatMap((_, index) => this.hullOf(index)).sort((a, b) => a.slope - b.slope);
  }

  pour(counts: readonly number[]): { watts: number; demands: number[]; left: number } {
    const demands = counts.map(() => 0);
    let watts = counts.reduce((total, count, index) => total + count * (this.idleWatts[index] ?? 0), 0);
    let left = this.problem.demand;
    for (const { supply, demand, slope } of this.stretches) {
      const taken = Math.min(left, demand * (counts[supply] ?? 0));
      demands[supply] = (demands[supply] ?? 0) + taken;
      watts += taken * slope;
      left -= taken;
    }
    return { watts, demands, left };
  }

  bound(least: readonly number[], most: readonly number[]): number {
    const { problem } = this;
    const memoryOf = (counts: readonly number[]): number =>
      counts.reduce((total, count, index) => total + count * (this.memoryMiB[index] ?? 0), 0);
    const slack = FIT_TOLERANCE * sum(most, (count) => count + 1);
    const poured = this.pour(most);
    if (poured.left > slack || memoryOf(most) + slack < problem.memoryMiB || !problem.accepts(most)) return Infinity;
    if (most.every((count, index) => count === least[index])) return poured.watts;
    const dearestDemand = Math.max(
      0,
      ...problem.supplies.flatMap(({ pstates }) => pstates.map(({ watts, capacity }) => watts / capacity)),
      ...this.stretches.map(({ slope }) => slope),
    );
    const overDemand = (memoryPrice: number): number =>
      peak((demandPrice) => this.dual(least, most, demandPrice, memoryPrice), dearestDemand / problem.fill);
    if (memoryOf(least) >= problem.memoryMiB) return overDemand(0);
    const dearestMemory = this.memoryMiB.map((memory, index) =>
      memory > 0 ? (this.idleWatts[index] ?? 0) / memory : 0,
    );
    return peak(overDemand, Math.max(...dearestMemory));
  }

  /** A lower bound for any prices at or above zero: each host is paid for what it holds, and is on if that profits. */
  private dual(least: readonly number[], most: readonly number[], demandPrice: number, memoryPrice: number): number {
    let watts = demandPrice * this.problem.demand + memoryPrice * this.problem.memoryMiB;
    for (let supply = 0; supply < most.length; supply++) {
      let net = (this.idleWatts[supply] ?? 0) - memoryPrice * (this.memoryMiB[supply] ?? 0);
      for (const stretch of this.stretches) {
        if (stretch.slope >= demandPrice) break;
        if (stretch.supply === supply) net += (stretch.slope - demandPrice) * stretch.demand;
      }
      watts += net * ((net < 0 ? most[supply] : least[supply]) ?? 0);
    }
    return watts;
  }

  private hullOf(supply: number): Stretch[] {
    const corners = (this.problem.supplies[supply]?.pstates ?? []).map((pstate) => {
      const demand = pstate.capacity * this.problem.fill;
      return { demand, watts: wattsAt(pstate, demand) };
    });
    const stretches: Stretch[] = [];
    let at = { demand: 0, watts: this.idleWatts[supply] ?? 0 };
    for (;;) {
      const from = at;
      const slopeTo = (corner: typeof at): number => (corner.watts - from.watts) / (corner.demand - from.demand);
      const [next] = corners.filter(({ demand }) => demand > from.demand).sort((a, b) => slopeTo(a) - slopeTo(b));
      if (next === undefined) return stretches;
      stretches.push({ supply, demand: next.demand - from.demand, slope: slopeTo(next) });
      at = next;
    }
  }
}

/** The greatest value that golden-section search finds of a concave function between 0 and `high`. */
function peak(valueAt: (at: number) => number, high: number): number {
  let low = 0;
  let left = high - GOLDEN * high;
  let right = GOLDEN * high;
  let atLeft = valueAt(left);
  let atRight = valueAt(right);
  for (let step = 0; step < SECTION_STEPS; step++) {
    if (atLeft < atRight) {
      low = left;
      left = right;
      atLeft = atRight;
      right = low + GOLDEN * (high - low);
      atRight = valueAt(right);
    } else {
      high = right;
      right = left;
      atRight = atLeft;
      left = high - GOLDEN * (high - low);
      atLeft = valueAt(left);
    }
  }
  return Math.max(atLeft, atRight, valueAt(0));
}
