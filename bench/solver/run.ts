// The built solver, because its worker threads cannot load TypeScript.
import { Deadline } from "../../dist/solver/deadline.js";
import { buildInstance } from "../../dist/solver/instance.js";
import { namedHosts } from "../../dist/solver/names.js";
import { firstFit, mostEfficientFirst } from "../../dist/solver/packing/first-fit.js";
import { Search } from "../../dist/solver/search.js";
import { type Method, solve } from "../../dist/solver/solve.js";
import type { Problem, Solution } from "../../src/model/problem.js";
import { verifySolution } from "../../src/solver/verify.js";
import { runCommand, save, withFile } from "../shared/command.js";
import type { Case } from "./generate.js";

export type Contender = Method | "first-fit";

/** A solution without its hosts, which would fill the memory over a whole run. */
export type Result = Omit<Solution, "hosts">;

/** Solves cases, once each, and stops the benchmark at the first answer that the checker refuses. */
export class Runner {
  private readonly results = new Map<Problem, Partial<Record<Contender, Result>>>();

  constructor(
    readonly timeLimitSeconds: number,
    private readonly saveFolder?: string,
  ) {}

  async run(each: Case, contender: Contender): Promise<Result> {
    const known = this.results.get(each.problem) ?? {};
    this.results.set(each.problem, known);
    const { timeLimitSeconds } = this;
    return (known[contender] ??= this.accept(
      each,
      contender,
      contender === "first-fit"
        ? firstFitDecreasing(each.problem)
        : await solve(each.problem, { method: contender, timeLimitSeconds }),
    ));
  }

  async runAll(cases: readonly Case[], contender: Contender): Promise<Result[]> {
    const results: Result[] = [];
    for (const each of cases) results.push(await this.run(each, contender));
    return results;
  }

  /** Through `wattfold solve` in a process of its own, for the whole command's time and memory. */
  runCommand(each: Case): Result & { commandSeconds: number; peakMB: number } {
    const { output, ...measured } = withFile(each.problem, (path) =>
      runCommand<Solution>(["solve", path, "--time-limit", `${this.timeLimitSeconds}`]),
    );
    return { ...this.accept(each, "auto", output), ...measured };
  }

  private accept({ name, problem }: Case, contender: Contender, solution: Solution): Result {
    const [fault] = verifySolution(problem, solution);
    if (fault !== undefined) throw new Error(`${name}, ${contender}: ${fault}`);
    const { status, watts, lowerBound, solveSeconds } = solution;
    console.error(`${name}, ${contender}: ${status}, ${watts} W, bound ${lowerBound}, ${solveSeconds.toFixed(2)} s`);
    if (watts !== null) save(this.saveFolder, name, problem, contender, solution);
    return { status, watts, lowerBound, solveSeconds };
  }
}

/** On the most efficient hosts first, with each host's P-state lowered afterwards. */
function firstFitDecreasing(problem: Problem): Solution {
  const start = performance.now();
  const named = buildInstance(problem);
  const { hosts, unplaced } = firstFit(named.instance, mostEfficientFirst(named.instance));
  const common = { lowerBound: 0, solveSeconds: (performance.now() - start) / 1000 };
  if (unplaced.length > 0) return { ...common, status: "unknown", watts: null, hosts: [] };
  const search = new Search(named.instance, Deadline.after(0));
  search.offer(hosts);
  return { ...common, status: "feasible", watts: search.watts, hosts: namedHosts(named, hosts) };
}
