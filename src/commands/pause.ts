import type { Command } from "commander";
import { ask, daemonCommand, type DaemonOptions } from "./shared/daemon-command.js";
import { report } from "./shared/output.js";

export function register(program: Command): void {
  daemonCommand(program, "pause", "start no more actions until resume, also across restarts", "wattfold pause").action(
    async (options: DaemonOptions) => {
      const { paused } = await ask(options, { command: "pause" });
      report({ paused }, options.json, () => "Paused. Running actions finish, and no more start.");
    },
  );
}
