import { writeFileSync } from "node:fs";
import { type Command, Option } from "commander";
import { z } from "zod";
import { readExportedUsage } from "../drivers/demand/exporters/usage.js";
import { overridePolicy } from "../input/files.js";
import { annotated } from "../input/inventory/read.js";
import { readUsage } from "../input/inventory/usage.js";
import { headerFault } from "../input/schema/demand.js";
import { httpUrl } from "../input/schema/fields.js";
import { policySchema, tariffSchema } from "../input/schema/policy.js";
import { timingsShape } from "../input/schema/snapshot.js";
import type { TraceFlags } from "../input/trace/options.js";
import { TimeZone } from "../input/trace/time-zone.js";
import { InputError } from "../model/errors.js";
import type { Usage } from "../model/inventory.js";
import { estimateSavings } from "../simulation/estimate/estimate.js";
import { renderReport } from "../web/report.js";
import { estimateSummary, findingsOf } from "./shared/estimate-summary.js";
import { example, jsonOption, positiveNumber, repeated } from "./shared/options.js";
import { checkOutputs } from "./shared/output-files.js";
import { report } from "./shared/output.js";
import { withProgress } from "./shared/progress.js";
import { moment, traceOptions } from "./shared/replay-options.js";
import { warnUnlessShown } from "./shared/replay-summary.js";

const DAY = 86_400;
const DEFAULT_DAYS = 30;
const MOST_DAYS = 400;
/** Prometheus's own limit for a query. */
const TIMEOUT_SECONDS = 120;
const DEFAULT_TARIFF = tariffSchema.parse({});

interface Options extends TraceFlags {
  readonly prometheus?: string;
  /** Seconds since 1970. */
  readonly from?: number;
  readonly to?: number;
  readonly match?: string;
  readonly header?: readonly string[];
  readonly bearerTokenFile?: string;
  readonly user?: string;
  readonly passwordFile?: string;
  readonly caFile?: string;
  readonly trace?: string;
  readonly inventory?: readonly string[];
  readonly price: number;
  readonly currency: string;
  readonly policy?: string;
  readonly report?: string;
  readonly json?: boolean;
}

export function register(program: Command): void {
  const command = program
    .command("estimate")
    .description("find out what wattfold would save, from Prometheus or a trace, with no access to the hosts")
    .optionsGroup("From Prometheus:");
  for (const option of [
    new Option("--prometheus <url>", "a server that scrapes libvirt's exporter and node_exporter on each host"),
    new Option("--from <time>", `the start: -7d, or a date (default: ${DEFAULT_DAYS} days before the end)`).argParser(
      moment,
    ),
    new Option("--to <time>", "the end (default: now)").argParser(moment),
    new Option("--match <labels>", "only the libvirt exporters with these labels, as in 'cluster=\"a\"'"),
    new Option("--header <name: value>", "an HTTP header, such as a tenant's; may be repeated").argParser(repeated),
    new Option("--bearer-token-file <file>", "a file that holds a token").conflicts("user"),
    new Option("--user <name>", "the user for basic authentication"),
    new Option("--password-file <file>", "a file that holds that user's password"),
    new Option("--ca-file <file>", "the certificates to trust for https"),
  ])
    command.addOption(option.conflicts("trace"));
  command
    .optionsGroup("From files:")
    .option("--trace <file>", "each VM's CPU use over time, as CSV or as Prometheus's JSON")
    .option("--inventory <file>", "CSV of hosts and VMs with their sizes; may be repeated", repeated);
  for (const option of traceOptions())
    command.addOption(option.long === "--time-zone" ? option : option.conflicts("prometheus"));
  command
    .optionsGroup("Options:")
    .option("--price <amount>", "of a kWh", positiveNumber, DEFAULT_TARIFF.pricePerKWh)
    .option("--currency <name>", "of that price", DEFAULT_TARIFF.currency)
    .option("--policy <file>", "policy keys, such as spareHosts")
    .option("--report <file>", "also write the estimate as one HTML page")
    .addOption(jsonOption())
    .addHelpText(
      "after",
      example(
        "wattfold estimate --prometheus http://prometheus:9090 --report estimate.html",
        "wattfold estimate --trace cpu.csv --unit percent --inventory cluster.csv --price 0.31",
      ),
    )
    .action(estimate);
}

async function estimate(options: Options): Promise<void> {
  const { trace, inventory = [], bearerTokenFile, passwordFile, caFile } = options;
  checkOutputs([options.report], [trace, ...inventory, options.policy, bearerTokenFile, passwordFile, caFile]);
  const defaults = policySchema.parse({});
  const policy = options.policy === undefined ? defaults : overridePolicy(defaults, options.policy);
  const usage = await load(options);
  // A trace's times without a zone were read as UTC, so that is where its nights are.
  const zone = new TimeZone(options.timeZone ?? (trace === undefined ? undefined : "UTC"));
  const settings = {
    policy,
    tariff: { ...DEFAULT_TARIFF, pricePerKWh: options.price, currency: options.currency },
    timings: z.object(timingsShape).parse({}),
    offsetAt: (time: number) => zone.offsetAt(time),
  };
  const { estimate: result, replay } = await withProgress("Replaying", (progress) =>
    estimateSavings(usage, settings, progress),
  );
  warnUnlessShown(result.warnings, options.json);
  report(result, options.json, estimateSummary);
  if (options.report !== undefined)
    writeFileSync(options.report, renderReport({ ...replay, findings: findingsOf(result) }));
}

async function load(options: Options): Promise<Usage> {
  const { prometheus: url, trace, inventory = [], match = "", user, passwordFile } = options;
  if (trace !== undefined && inventory.length > 0) return readUsage(inventory, trace, options);
  if (url === undefined) throw new InputError("estimate needs either --prometheus URL, or --trace and --inventory");
  const urlFault = httpUrl.safeParse(url).error?.issues[0]?.message;
  if (urlFault !== undefined)
    throw new InputError(
      `--prometheus: ${urlFault.replace("`user` and `passwordFile`", "--user and --password-file")}`,
    );
  if ((user === undefined) !== (passwordFile === undefined))
    throw new InputError("--user and --password-file go together");
  const to = Math.floor(options.to ?? Date.now() / 1000);
  const { from = to - DEFAULT_DAYS * DAY } = options;
  if (from >= to || to - from > MOST_DAYS * DAY)
    throw new InputError(`--from must lie before the end, by at most ${MOST_DAYS} days`);
  const { bearerTokenFile, caFile } = options;
  const headers = Object.fromEntries((options.header ?? []).map(headerOf));
  const server = { url, bearerTokenFile, user, passwordFile, caFile, headers, timeoutSeconds: TIMEOUT_SECONDS };
  const scope = { server, match: match.trim().replace(/^\{(.*)\}$/s, "$1") };
  const usage = await withProgress("Reading the history", (progress) =>
    readExportedUsage(scope, { from, to }, progress),
  ).catch(inFlags);
  return annotated(usage, inventory);
}

function headerOf(text: string): [string, string] {
  const [, name = "", value = ""] = /^([^:=]*)[:=]?\s*(.*)$/s.exec(text) ?? [];
  const fault = headerFault(name, value);
  if (fault !== undefined) throw new InputError(`--header: ${/^[\w-]+$/.test(name) ? name : "it"} ${fault}`);
  return [name, value];
}

/** The HTTP client names its settings as the configuration does. */
function inFlags(error: unknown): never {
  if (!(error instanceof Error)) throw error;
  const flagOf = (key: string): string => `--${key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
  const message = error.message
    .replace("or user and passwordFile", "or --user and --password-file")
    .replace(/\bdemand\.(\w+File)\b/g, (_, key: string) => flagOf(key));
  throw error.message.startsWith("demand.") ? new InputError(message) : new Error(message);
}
