import { Command, Option } from "commander";
import type { SnapshotFile } from "../../src/input/files.js";
import { groupBy } from "../../src/model/collections.js";
import type { Totals } from "../../src/simulation/replay-result.js";
import { type Cell, fixed, percent, printTable } from "../shared/table.js";
import { judge } from "../shared/targets.js";
import { forecastErrors } from "./forecast-error.js";
import { FORMATS, targetsOf } from "./limits.js";
import { type Recording, recordingsIn, replay, withDefaultPolicy, withoutPStates } from "./recordings.js";

const PARTS = ["policies", "default", "risk", "pstates", "forecast"] as const;
const RISKS = [0.003, 0.01, 0.03, 0.1];
const HEADER = ["kWh", "Overloaded", "Unserved", "Migrations", "Wake-ups"];

const program = new Command("npm run bench:replay --")
  .description("Replays traces through the daemon's loop. Tables go to standard output, progress to standard error.")
  .argument("<data>", "a folder of folders that each hold snapshot.json and trace.csv")
  .addOption(new Option("--only <parts...>", "the parts to run").choices(PARTS).default(PARTS))
  .option("--save <folder>", "write each snapshot, result and log there, for another checker")
  .parse();
const { only, save: saveFolder } = program.opts<{ only: readonly (typeof PARTS)[number][]; save?: string }>();
const recordings = recordingsIn(program.args[0]);
const oneOfEachFamily = [...groupBy(recordings, ({ family }) => family).values()].map(([first]) => first);

function cellsOf(totals: Totals): Cell[] {
  const limited = Object.entries(FORMATS).map(([key, format]) => format(totals[key as keyof typeof FORMATS]));
  return [...limited, fixed(totals.powerOns)];
}

function rowOf(recording: Recording, label: string, snapshot: SnapshotFile): Cell[] {
  return [`${recording.name}, ${label}`, ...cellsOf(replay(recording, label, snapshot, { saveFolder }).output)];
}

if (only.includes("policies")) {
  const runs = recordings.map((each) => ({ ...each, ...replay(each, "policy", each.snapshot, { saveFolder }) }));
  printTable(
    "Under each family's policy",
    ["Trace", ...HEADER, "Seconds"],
    runs.map(({ name, output, commandSeconds }) => [name, ...cellsOf(output), fixed(commandSeconds)]),
  );
  judge(runs.flatMap(({ name, output }) => targetsOf(name, output)));
}
if (only.includes("default")) {
  const rows = recordings.flatMap((each) => {
    const { output } = replay(each, "default", withDefaultPolicy(each.snapshot), { saveFolder, compare: true });
    const baselines = output.baselines!.map((baseline) => [baseline.label, ...cellsOf(baseline)]);
    return [[`**${each.name}**`, ...cellsOf(output)], ...baselines];
  });
  printTable("Under the default policy, beside the baselines", ["Trace, or its baseline", ...HEADER], rows);
}
if (only.includes("risk")) {
  const rows = oneOfEachFamily.flatMap((each) =>
    RISKS.map((overloadRisk) => {
      const policy = { ...each.snapshot.policy, overloadRisk };
      return rowOf(each, percent(overloadRisk, 1), { ...each.snapshot, policy });
    }),
  );
  printTable("As overloadRisk varies", ["Trace, risk", ...HEADER], rows);
}
if (only.includes("pstates")) {
  const rows = oneOfEachFamily
    .filter(({ snapshot }) => snapshot.hostTypes.some((type) => type.pstates.length > 1))
    .map((each) => rowOf(each, "fastest only", withoutPStates(each.snapshot)));
  printTable("Under each family's policy, without P-states", ["Trace", ...HEADER], rows);
}
if (only.includes("forecast")) {
  const rows = recordings.map((each) => {
    const { forecast, sameAsLast } = forecastErrors(each);
    return [each.name, percent(forecast, 1), percent(sameAsLast, 1), fixed(forecast / sameAsLast, 2)];
  });
  printTable("Error of a VM's next period, over the mean demand", ["Trace", "Forecast", "Same as last", "Ratio"], rows);
}
