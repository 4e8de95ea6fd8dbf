import { type Command, Option } from "commander";
import { overridePolicy, readSnapshot } from "../../input/files.js";
import type { Snapshot } from "../../model/snapshot.js";
import { DEFAULT_TIME_LIMIT_SECONDS } from "../../planner/plan.js";
import { configOption, positiveNumber } from "./options.js";

export interface SourceOptions {
  readonly snapshot?: string;
  readonly config: string;
  readonly policy?: string;
  readonly timeLimit?: number;
}

/** Gives a command the options that say which cluster to plan for, and how. */
export function addSourceOptions(command: Command): Command {
  const limit = `the most time for a plan (default: the configuration's, or ${DEFAULT_TIME_LIMIT_SECONDS})`;
  return command
    .addOption(new Option("--snapshot <file>", "a frozen cluster, in place of the live one"))
    .addOption(configOption())
    .option("--policy <file>", "policy keys that override those of the snapshot or the configuration")
    .option("--time-limit <seconds>", limit, positiveNumber)
    .hook("preAction", () => {
      // WATTFOLD_CONFIG may be set for a whole shell, so only the flag itself conflicts.
      if (command.getOptionValue("snapshot") !== undefined && command.getOptionValueSource("config") === "cli") {
        command.error("error: give either --snapshot or --config, not both");
      }
    });
}

export async function loadSource(options: SourceOptions): Promise<{ snapshot: Snapshot; timeLimitSeconds?: number }> {
  if (options.snapshot !== undefined) {
    return { snapshot: readSnapshot(options.snapshot, options.policy), timeLimitSeconds: options.timeLimit };
  }
  // The drivers are slow to load, and a frozen cluster needs none of them.
  const { liveSnapshot } = await import("./live.js");
  const { snapshot, config } = await liveSnapshot(options.config);
  const policy = options.policy === undefined ? snapshot.policy : overridePolicy(config.policy, options.policy);
  return { snapshot: { ...snapshot, policy }, timeLimitSeconds: options.timeLimit ?? config.timeLimitSeconds };
}
