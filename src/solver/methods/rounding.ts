import { sum } from "../../model/collections.js";
import { WHOLE_TOLERANCE } from "../bounds/host-counts.js";
import { generateColumns } from "../master/column-generation.js";
import { Assigner } from "../master/columns.js";
import type { Highs } from "../master/highs.js";
import type { Master, MasterSolution, Use } from "../master/master.js";
import type { Pattern } from "../packing/hosts.js";
import type { Search } from "../search.js";
import { convergeMaster, withPaperMaster } from "./paper-master.js";

/** The paper's maxCols. */
const MOST_COLUMNS = 1000;
/** The paper's construction need not end. Ours gives up when it has released every type this many times. */
const MOST_RELEASES_PER_TYPE = 3;

/** The lower bounds that rounding has put on patterns. */
type Fixings = Map<Pattern, number>;

/** The paper's rounding heuristic RH (algorithm 3): a construction, then its refinement (algorithm 5). */
export function solveByRounding(search: Search, highs: Highs): void {
  withPaperMaster(search, highs, (master) => {
    const { bound, solution } = convergeMaster(master, search.deadline);
    search.raiseBound(bound);
    const fixings: Fixings = new Map();
    if (!construct(search, master, fixings, solution)) return;

    master.dropUnused();
    const backup = [...master.patterns];
    for (const type of typesSmallestFirst(master).reverse()) {
      if (search.isOver()) return;
      const loosened = new Map(fixings);
      release(master, loosened, type);
      construct(search, master, loosened, solveWith(search, master, loosened));
      master.restore(backup);
    }
  });
}

/** Algorithm 4. Adds to `fixings` until the master's solution is whole, offers that, and says whether it got there. */
function construct(search: Search, master: Master, fixings: Fixings, first: MasterSolution | undefined): boolean {
  const types = typesSmallestFirst(master);
  let releases = 0;
  for (let solution = first; !search.isOver(); solution = solveWith(search, master, fixings)) {
    const fractional =
      solution?.uses.filter(({ hosts }) => Math.abs(hosts - Math.round(hosts)) > WHOLE_TOLERANCE) ?? [];
    if (solution?.placesAll && fractional.length === 0) {
      const assigner = new Assigner(master.instance);
      for (const { pattern, hosts } of solution.uses) assigner.open(pattern, Math.round(hosts));
      if (assigner.isComplete) search.offer(assigner.hosts);
      return assigner.isComplete;
    }
    const nearest = solution?.placesAll ? nearestBelowWhole(master, fixings, fractional) : undefined;
    if (nearest) fixings.set(nearest.pattern, Math.ceil(nearest.hosts));
    else if (releases < MOST_RELEASES_PER_TYPE * types.length)
      release(master, fixings, types[releases++ % types.length]!);
    else return false;
    master.requireUses(fixings);
    if (solution && master.patterns.length > MOST_COLUMNS) master.dropUnused();
  }
  return false;
}

function solveWith({ deadline }: Search, master: Master, fixings: Fixings): MasterSolution | undefined {
  master.requireUses(fixings);
  return generateColumns(master, { deadline, zeroOne: true, keepsColumns: true }).solution;
}

/** The use with the least g(p), among those that can be rounded up without running out of hosts. */
function nearestBelowWhole({ instance }: Master, fixings: Fixings, fractional: readonly Use[]): Use | undefined {
  const typeOf = (pattern: Pattern): number => instance.modes[pattern.mode]!.type;
  const unfixed = instance.types.map(
    ({ source }, type) => source.count - sum(fixings, ([pattern, hosts]) => (typeOf(pattern) === type ? hosts : 0)),
  );
  const shortfall = ({ hosts }: Use): number => Math.ceil(hosts) - hosts;
  return fractional
    .filter(({ pattern, hosts }) => Math.ceil(hosts) - (fixings.get(pattern) ?? 0) <= unfixed[typeOf(pattern)]!)
    .sort((first, second) => shortfall(first) - shortfall(second))[0];
}

function release({ instance }: Master, fixings: Fixings, type: number): void {
  for (const pattern of fixings.keys()) if (instance.modes[pattern.mode]!.type === type) fixings.delete(pattern);
}

function typesSmallestFirst({ instance: { modes, types } }: Master): number[] {
  const fastestModes = types.flatMap((type) => type.modes.slice(-1).map((mode) => modes[mode]!));
  return fastestModes.sort((first, second) => first.capacity - second.capacity).map((mode) => mode.type);
}
