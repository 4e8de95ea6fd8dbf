import { writeFileSync } from "node:fs";
import type { Command } from "commander";
import { stringify } from "yaml";
import { liveSnapshot } from "./shared/live.js";
import { configOption, example, jsonOption } from "./shared/options.js";

interface Options {
  readonly config: string;
  readonly json?: boolean;
  readonly output?: string;
}

export function register(program: Command): void {
  program
    .command("snapshot")
    .description("write the cluster as wattfold sees it, for plan, explain, simulate or a bug report")
    .addOption(configOption())
    .option("--output <file>", "write here, not to standard output; JSON if the name ends in .json")
    .addOption(jsonOption())
    .addHelpText("after", example("wattfold snapshot --config wattfold.yaml > now.yaml"))
    .action(async (options: Options) => {
      const { snapshot, config } = await liveSnapshot(options.config);
      const content = { ...snapshot, tariff: config.tariff };
      const asJson = options.json === true || options.output?.endsWith(".json") === true;
      const text = asJson
        ? `${JSON.stringify(content)}\n`
        : stringify(content, { aliasDuplicateObjects: false, compat: "yaml-1.1" });
      if (options.output === undefined) process.stdout.write(text);
      else writeFileSync(options.output, text);
    });
}
