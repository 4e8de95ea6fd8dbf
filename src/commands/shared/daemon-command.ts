import type { Command } from "commander";
import { askDaemon } from "../../daemon/control-socket.js";
import type { Reply, Request } from "../../daemon/requests.js";
import { readConfig } from "../../input/files.js";
import { configOption, example, jsonOption } from "./options.js";

export interface DaemonOptions {
  readonly config: string;
  readonly json?: boolean;
}

/** Declares a command that talks to the running daemon. */
export function daemonCommand(program: Command, name: string, description: string, sample: string): Command {
  return program
    .command(name)
    .description(description)
    .addOption(configOption())
    .addOption(jsonOption())
    .addHelpText("after", example(sample));
}

export function ask<R extends Request>(options: DaemonOptions, request: R): Promise<Reply<R>> {
  return askDaemon(readConfig(options.config).stateDirectory, request);
}
