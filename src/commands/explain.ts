import { type Command, Option } from "commander";
import { quote } from "../input/faults.js";
import { didYouMean } from "../input/suggest.js";
import { InputError } from "../model/errors.js";
import type { Plan } from "../model/plan.js";
import type { Snapshot } from "../model/snapshot.js";
import { type Cause, type Explanation, explainHost, explainVm } from "../planner/explain/explain.js";
import { planSnapshot } from "../planner/plan.js";
import { example, jsonOption } from "./shared/options.js";
import { printable, report, table } from "./shared/output.js";
import { addSourceOptions, loadSource, type SourceOptions } from "./shared/snapshot-source.js";

interface ExplainOptions extends SourceOptions {
  readonly vm?: boolean;
  readonly json?: boolean;
}

export function register(program: Command): void {
  addSourceOptions(program.command("explain"))
    .description("say why a host stays on or a VM stays put, and what lifting that would save")
    .argument("<name>", "a host or a VM")
    .addOption(new Option("--vm", "mean the VM, where a host has the same name"))
    .addOption(jsonOption())
    .addHelpText("after", example("wattfold explain node3", "wattfold explain db1 --snapshot cluster.json"))
    .action(async (name: string, options: ExplainOptions) => {
      const { snapshot, timeLimitSeconds } = await loadSource(options);
      const planner = (cluster: Snapshot): Promise<Plan> => planSnapshot(cluster, { timeLimitSeconds });
      const hosts = options.vm === true ? [] : snapshot.hosts;
      const host = hosts.find((each) => each.name === name);
      const vm = snapshot.vms.find((each) => each.name === name);
      if (host) return report(await explainHost(snapshot, host, planner), options.json, render);
      if (vm) return report(await explainVm(snapshot, vm, planner), options.json, render);
      const names = [...hosts, ...snapshot.vms].map((each) => each.name);
      const wanted = options.vm === true ? "VM" : "host or VM";
      throw new InputError(
        `${options.snapshot ?? options.config}: no ${wanted} is named ${quote(name)}${didYouMean(name, names)}`,
      );
    });
}

function render({ kind, verdict, causes, allLifted }: Explanation): string {
  if (causes.length === 0) return printable(verdict);
  const row = ({ clause, savesWatts, decisive }: Cause): string[] => [
    clause,
    `${Number(savesWatts.toFixed(1))} W`,
    decisive ? "yes" : "no",
  ];
  const rows = [...causes, ...(allLifted ? [{ clause: "all of these", ...allLifted }] : [])].map(row);
  const header = ["What holds it", "Lifting it saves", kind === "host" ? "Then off" : "Then moves"];
  return `${printable(verdict)}\n\n${table(header, rows)}`;
}
