import type { Command } from "commander";
import { ask, daemonCommand, type DaemonOptions } from "./shared/daemon-command.js";
import { report } from "./shared/output.js";

export function register(program: Command): void {
  daemonCommand(program, "resume", "end a pause, and close the breaker", "wattfold resume").action(
    async (options: DaemonOptions) => {
      const { paused } = await ask(options, { command: "resume" });
      report({ paused }, options.json, () => "Resumed.");
    },
  );
}
