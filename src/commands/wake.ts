import type { Command } from "commander";
import { ask, daemonCommand, type DaemonOptions } from "./shared/daemon-command.js";
import { printable, report } from "./shared/output.js";

export function register(program: Command): void {
  daemonCommand(program, "wake", "wake a host, and wait until its libvirt answers", "wattfold wake h3")
    .argument("<host>")
    .action(async (host: string, options: DaemonOptions) => {
      const { outcome, cause } = await ask(options, { command: "wake", host });
      const on = outcome === "done" || outcome === "skipped";
      report({ host, outcome, cause }, options.json, () =>
        printable(on ? `${host} is on.` : `${host} did not wake: ${cause}`),
      );
      if (!on) process.exitCode = 1;
    });
}
