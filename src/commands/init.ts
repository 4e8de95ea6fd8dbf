import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { createInterface } from "node:readline/promises";
import type { Command } from "commander";
import pLimit from "p-limit";
import { isSameFingerprint } from "../drivers/power/certificate.js";
import { absolutePath, withAbsolutePaths } from "../input/files.js";
import { sshSchema } from "../input/schema/host-access.js";
import { InputError, messageOf } from "../model/errors.js";
import { bmcWarnings } from "../setup/init/bmcs.js";
import { BMC_PASSWORD_FILE, writeUp } from "../setup/init/config-text.js";
import { discover, type Failure } from "../setup/init/discover.js";
import type { Group } from "../setup/init/host-types.js";
import { quorumsOf, quorumWarning } from "../setup/init/quorums.js";
import { parseTargets } from "../setup/init/targets.js";
import type { Trust } from "../setup/init/trust.js";
import { configOption, DEFAULT_CONFIG, example, jsonOption, repeated } from "./shared/options.js";
import { printable, report, table } from "./shared/output.js";

interface Options {
  readonly config: string;
  readonly identityFile?: string;
  readonly passphraseFile?: string;
  readonly knownHosts: string;
  readonly sshConfig?: string;
  readonly trust?: readonly string[];
  readonly bmcUser: string;
  readonly force?: boolean;
  readonly json?: boolean;
}

export function register(program: Command): void {
  program
    .command("init")
    .description("look at the hosts, and write a commented configuration in dry-run mode")
    .argument("<hosts...>", "each as [USER@]HOST[:PORT]; the user is root unless given here or in ssh_config")
    .addOption(configOption())
    .option("--identity-file <file>", "the private SSH key (default: those that ssh would try)")
    .option("--passphrase-file <file>", "holds that key's passphrase")
    .option("--ssh-config <file>", "OpenSSH's configuration, for aliases and jump hosts (default: ~/.ssh/config)")
    .option("--known-hosts <file>", "the hosts' SSH keys", "~/.ssh/known_hosts")
    .option("--trust <fingerprint>", "trust this host key or BMC certificate without asking; may be repeated", repeated)
    .option("--bmc-user <user>", "the user on the BMCs", "admin")
    .option("--force", "replace the configuration if it exists")
    .addOption(jsonOption())
    .addHelpText("after", example("wattfold init --config wattfold.yaml kvm1 kvm2 kvm3"))
    .action(init);
}

async function init(hosts: string[], options: Options): Promise<void> {
  const file = resolve(options.config);
  if (!options.force && existsSync(file))
    throw new InputError(`${file} exists: name another with --config, or add --force`);
  const { user, targets } = parseTargets(hosts);
  const here = (path: string | undefined): string | undefined => path && absolutePath(path, ".");
  const named = {
    user,
    identityFile: here(options.identityFile),
    passphraseFile: here(options.passphraseFile),
    knownHostsFile: here(options.knownHosts),
    configFile: here(options.sshConfig),
  };
  const ssh = withAbsolutePaths(sshSchema, sshSchema.parse(named), ".");

  const { machines, failures } = await discover(targets, ssh, trustFrom(options.trust ?? []));
  if (failures.length > 0) {
    process.exitCode = 1;
    return report({ file: null, failures }, options.json, () => describeFailures(failures));
  }
  // Only root may make the default state directory.
  const stateDirectory = process.getuid?.() === 0 || file === DEFAULT_CONFIG ? undefined : "wattfold-state";
  const { text, groups } = writeUp(machines, { ssh: named, bmcUser: options.bmcUser, stateDirectory });
  try {
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, text, { flag: options.force ? "w" : "wx" });
  } catch (error) {
    throw new InputError(`${file} cannot be written; use sudo, or name another with --config (${messageOf(error)})`);
  }
  const types = groups.map(({ type, machines: members }) => ({ ...type, hosts: members.map(({ name }) => name) }));
  const warnings = [...machines.flatMap(bmcWarnings), ...quorumsOf(machines).map(quorumWarning)];
  report({ file, hostTypes: types, warnings, failures }, options.json, () => describe(file, groups, warnings));
}

/** A key is trusted by its fingerprint on the command line, or by a typed "yes" on a terminal. */
function trustFrom(fingerprints: readonly string[]): Trust {
  const oneAtATime = pLimit(1);
  return async (what, fingerprint) => {
    const isHostKey = fingerprint.startsWith("SHA256:");
    if (fingerprints.some((each) => (isHostKey ? each === fingerprint : isSameFingerprint(each, fingerprint))))
      return true;
    if (!process.stdin.isTTY || !process.stderr.isTTY) return false;
    return oneAtATime(async () => {
      const terminal = createInterface({ input: process.stdin, output: process.stderr, terminal: false });
      const ended = new Promise<string>((answer) => terminal.once("close", () => answer("")));
      const question = `The ${what} is unknown: ${fingerprint}\nTrust it? (yes/no) `;
      const answer = await Promise.race([terminal.question(question), ended]);
      terminal.close();
      return answer.trim().toLowerCase() === "yes";
    });
  };
}

function describeFailures(failures: readonly Failure[]): string {
  const lines = failures.flatMap(({ host, cause, fix }) => [`${host}: ${cause}`, `  fix: ${fix}`]);
  return [...lines.map(printable), "", "No configuration was written."].join("\n");
}

function describe(file: string, groups: readonly Group[], warnings: readonly string[]): string {
  const rows = groups.flatMap(({ type, machines }) =>
    machines.map(({ name, cpus, memoryMiB, mhz, mac = "-", bmc }) =>
      [name, type.name, cpus, Math.round(memoryMiB / 1024), mhz, mac, bmc?.address ?? "-"].map(String),
    ),
  );
  const hasBmc = groups.some(({ machines }) => machines.some((machine) => machine.bmc));
  const option = file === DEFAULT_CONFIG ? "" : ` --config ${file}`;
  return [
    table(["HOST", "TYPE", "CPUS", "GIB", "MHZ", "MAC", "BMC"], rows),
    "",
    ...warnings.map((warning) => `Warning: ${printable(warning)}`),
    `Wrote ${file}, in dry-run mode. Its watts are estimates until \`wattfold calibrate\` measures them.`,
    ...(hasBmc ? [`Put the BMCs' password in ${join(dirname(file), BMC_PASSWORD_FILE)}.`] : []),
    `Next: wattfold check${option}`,
  ].join("\n");
}
