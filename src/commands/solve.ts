import { type Command, InvalidArgumentError, Option } from "commander";
import { readProblem } from "../input/files.js";
import { groupBy, sum } from "../model/collections.js";
import type { Solution } from "../model/problem.js";
import { counted } from "../model/text.js";
import { DEFAULT_TIME_LIMIT_SECONDS, METHODS, type Method, solve } from "../solver/solve.js";
import { example, jsonOption, positiveNumber } from "./shared/options.js";
import { colour, printable, report, table } from "./shared/output.js";

const NO_PLACEMENT = 3;
const MOST_THREADS = 64;
/** The solver gets this much even when starting up has used the whole limit. */
const LEAST_SOLVE_SECONDS = 0.05;
/** Up to this many hosts are listed one by one, each with up to this many names. */
const MOST_HOSTS_LISTED = 20;
const MOST_NAMES_LISTED = 12;

interface Options {
  readonly timeLimit: number;
  readonly method: Method;
  readonly threads?: number;
  readonly json?: boolean;
}

export function register(program: Command): void {
  program
    .command("solve")
    .description("place VMs from scratch at the fewest watts, and prove how near the optimum that is")
    .argument("<problem>", "host types with counts, and VMs, as YAML or JSON")
    .option("--time-limit <seconds>", "for the whole command", positiveNumber, DEFAULT_TIME_LIMIT_SECONDS)
    .addOption(new Option("--method <name>", "auto, or one of the paper's").choices(METHODS).default("auto"))
    .option("--threads <count>", "the most worker threads (default: one for each core, up to 8)", threadCount)
    .addOption(jsonOption())
    .addHelpText("after", example("wattfold solve problem.yaml", "wattfold solve problem.yaml --time-limit 2 --json"))
    .action(async (path: string, { timeLimit, method, threads, json }: Options) => {
      const problem = readProblem(path);
      const timeLimitSeconds = Math.max(timeLimit - process.uptime(), Math.min(timeLimit, LEAST_SOLVE_SECONDS));
      const solution = await solve(problem, { timeLimitSeconds, method, threads });
      report(solution, json, describe);
      if (solution.watts !== null) return;
      if (json) process.stderr.write(`wattfold: ${describe(solution)}\n`);
      process.exitCode = NO_PLACEMENT;
    });
}

function threadCount(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= MOST_THREADS) return Number(text);
  throw new InvalidArgumentError(`Expected a whole number from 0 to ${MOST_THREADS}.`);
}

function describe({ status, watts, lowerBound, solveSeconds, hosts, reason = "" }: Solution): string {
  if (watts === null) return `${status}: ${printable(reason)}`;
  const bound = lowerBound ?? 0;
  const proof =
    status === "optimal"
      ? colour.green("proved optimal")
      : `at most ${Number((watts - bound).toPrecision(3))} W above the optimum (bound ${bound.toFixed(1)} W)`;
  const hostCount = counted(hosts.length, "host");
  const summary = `${watts.toFixed(1)} W on ${hostCount}, ${proof}, in ${solveSeconds.toFixed(2)} s`;
  if (hosts.length === 0) return summary;
  return `${hosts.length <= MOST_HOSTS_LISTED ? hostTable(hosts) : groupTable(hosts)}\n\n${summary}`;
}

function hostTable(hosts: Solution["hosts"]): string {
  const rows = hosts.map(({ type, pstate, vms }) => {
    const names = [...groupBy(vms, (name) => name)].map(([name, { length }]) =>
      length > 1 ? `${length} x ${name}` : name,
    );
    const more = names.length > MOST_NAMES_LISTED ? ", ... (--json lists all)" : "";
    return [type, String(pstate), names.slice(0, MOST_NAMES_LISTED).join(", ") + more];
  });
  return table(["Type", "P-state", "VMs"], rows);
}

function groupTable(hosts: Solution["hosts"]): string {
  const rows = [...groupBy(hosts, ({ type, pstate }) => `${pstate} ${type}`).values()].map((group) => {
    const { type, pstate } = group[0]!;
    return [type, ...[pstate, group.length, sum(group, (host) => host.vms.length)].map(String)];
  });
  return `${table(["Type", "P-state", "Hosts", "VMs"], rows)}\n(--json lists each host's VMs)`;
}
