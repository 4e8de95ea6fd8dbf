import { Argument, type Command } from "commander";
import { ask, daemonCommand, type DaemonOptions } from "./shared/daemon-command.js";
import { printable, report } from "./shared/output.js";

export function register(program: Command): void {
  daemonCommand(
    program,
    "maintenance",
    "empty a host and leave it alone, or return it to service",
    "wattfold maintenance h3 on",
  )
    .argument("<host>")
    .addArgument(new Argument("<state>").choices(["on", "off"]))
    .action(async (host: string, state: string, options: DaemonOptions) => {
      const maintenance = state === "on";
      const status = await ask(options, { command: "maintenance", host, on: maintenance });
      const vms = status.vms.filter((vm) => vm.host === host && vm.state !== "shutoff").map((vm) => vm.name);
      const willMove = status.mode === "auto" && !status.paused;
      const left =
        vms.length === 0
          ? "It holds no VM."
          : `VMs still on it: ${vms.length}. ${willMove ? '"wattfold status" shows them leave.' : "They stay until a plan is run."}`;
      report({ host, maintenance, vms }, options.json, () =>
        printable(maintenance ? `${host} is in maintenance. ${left}` : `${host} is in service.`),
      );
    });
}
