import { Command, Option } from "commander";
import { positiveNumber } from "../../src/commands/shared/options.js";
import { judge, type Target } from "../shared/targets.js";
import { readCt, readVsbpp } from "./data.js";
import { binPackingFigures, ctFigures, realisticFigures, scaleFigures, vsbppFigures } from "./figures.js";
import { binPackingFamilies, ctCases, realisticCases } from "./generate.js";
import { printPaperTables } from "./paper-tables.js";
import { type Contender, Runner } from "./run.js";

const PARTS = ["ct", "scale", "vsbpp", "packing", "realistic", "paper"] as const;

const program = new Command("npm run bench:solver --")
  .description("Measures the solver. Tables go to standard output, each answer to standard error.")
  .argument("[data]", "a folder with ct/ and vsbpp/; without it, ct instances are generated and vsbpp is left out")
  .addOption(new Option("--only <parts...>", "the parts to run").choices(PARTS).default(PARTS))
  .option("--no-flat", "leave out the flat model, which takes most of the time")
  .option("--time-limit <seconds>", "for each problem", positiveNumber, 10)
  .option("--seed <number>", "for the generated problems", positiveNumber, 1)
  .option("--save <folder>", "write each problem and answer there, for another checker")
  .parse();
const [dataFolder] = program.args;
const { only, flat, timeLimit, seed, save } = program.opts<{
  only: readonly (typeof PARTS)[number][];
  flat: boolean;
  timeLimit: number;
  seed: number;
  save?: string;
}>();

const runner = new Runner(timeLimit, save);
const ct = dataFolder === undefined ? ctCases(seed) : readCt(dataFolder);
const baselines: Contender[] = flat ? ["flat", "first-fit"] : ["first-fit"];
const targets: Target[] = [];
if (only.includes("ct")) targets.push(...(await ctFigures(runner, ct, baselines)));
if (only.includes("scale")) targets.push(...scaleFigures(runner, ct));
if (only.includes("vsbpp") && dataFolder)
  targets.push(...(await vsbppFigures(runner, readVsbpp(dataFolder), baselines)));
if (only.includes("packing")) targets.push(...(await binPackingFigures(runner, binPackingFamilies(seed), baselines)));
if (only.includes("realistic")) await realisticFigures(runner, realisticCases(seed));
if (only.includes("paper")) await printPaperTables(runner, ct);
judge(targets);
