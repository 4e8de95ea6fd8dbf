import { hostsOf } from "../../control/execute/job.js";
import { observeOnce } from "../../control/observe/observe.js";
import type { Status } from "../../control/status/types.js";
import { askDaemon, NoDaemonError } from "../../daemon/control-socket.js";
import { lockStateDirectory } from "../../daemon/lock.js";
import { quote } from "../../input/faults.js";
import type { Config } from "../../input/schema/config.js";
import { didYouMean } from "../../input/suggest.js";
import { InputError, isAbort } from "../../model/errors.js";
import { SetupError } from "../../setup/fixes.js";
import type { Trial } from "../../setup/trial.js";
import { asOnlooker } from "./onlooker.js";
import { warn } from "./output.js";

const INTERRUPTIONS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

export function requireHost({ hosts }: Config, name: string): void {
  const names = hosts.map((host) => host.name);
  if (!names.includes(name)) throw new InputError(`no host is named ${quote(name)}${didYouMean(name, names)}`);
}

/**
 * Runs a trial on a host that the daemon leaves alone meanwhile: a running daemon has it in maintenance, and otherwise
 * the state directory's lock keeps one from starting. A signal asks the trial to put the host back, and a second of
 * the same kind ends the process.
 */
export async function borrowHost<T>(config: Config, name: string, run: (trial: Trial) => Promise<T>): Promise<T> {
  const release = await reserve(config, name);
  const interruption = new AbortController();
  const interrupt = (): void => {
    warn(`interrupted: putting ${name} back as it was`);
    interruption.abort();
  };
  // After a hang-up nothing can be printed, which must not stop the host from being put back.
  process.stderr.on("error", () => undefined);
  for (const signal of INTERRUPTIONS) process.once(signal, interrupt);
  try {
    return await asOnlooker(config, async (context, cluster) => {
      await observeOnce(context);
      const other = await context.claims.findOther();
      if (other) {
        const fix = "Run this where that daemon runs, with its configuration.";
        throw new SetupError(`another wattfold, ${other.controller}, may use ${name} at any moment`, fix);
      }
      return run({ host: cluster.host(name), context, progress: warn, signal: interruption.signal });
    });
  } catch (error) {
    throw isAbort(error) ? new SetupError(`interrupted, with ${name} as it was`, "Run it again.") : error;
  } finally {
    for (const signal of INTERRUPTIONS) process.off(signal, interrupt);
    release();
  }
}

/** Gives the way to let the host go. */
async function reserve({ stateDirectory }: Config, name: string): Promise<() => void> {
  let status: Status;
  try {
    status = await askDaemon(stateDirectory, { command: "status" });
  } catch (error) {
    if (error instanceof NoDaemonError) return lockStateDirectory(stateDirectory);
    throw error;
  }
  if (!status.hosts.some((host) => host.name === name && host.maintenance)) {
    const fix = `Run \`wattfold maintenance ${name} on\` first, and \`wattfold maintenance ${name} off\` afterwards.`;
    throw new SetupError(`the daemon is running, and may use ${name} at any moment`, fix);
  }
  if (status.plan?.actions.some((action) => action.progress === "running" && hostsOf(action).includes(name))) {
    throw new SetupError(
      `the daemon is still working on ${name}`,
      "Wait until `wattfold status` shows that it is done.",
    );
  }
  return () => undefined;
}
