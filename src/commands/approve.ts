import type { Command } from "commander";
import { ask, daemonCommand, type DaemonOptions } from "./shared/daemon-command.js";
import { report } from "./shared/output.js";

export function register(program: Command): void {
  daemonCommand(program, "approve", "check the waiting plan again, and run it", "wattfold approve 42")
    .argument("<id>", 'as "wattfold status" shows it')
    .action(async (id: string, options: DaemonOptions) => {
      const { plan } = await ask(options, { command: "approve", plan: id });
      report(plan, options.json, () => `Plan ${id} is still safe, and is running.`);
    });
}
