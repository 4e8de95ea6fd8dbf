import { createDemandSource } from "../../drivers/demand/source.js";
import { overridePolicy, readConfig } from "../../input/files.js";
import { InputError } from "../../model/errors.js";
import { type Recording, replayOfPast } from "../../simulation/past.js";
import { liveSnapshot } from "./live.js";

/** A longer history is read at coarser steps, down to one a period. */
const PREFERRED_MOST_ROWS = 10_080;
const MOST_ROWS = 110_000;
const LEAST_PERIODS = 3;

/** The cluster of a configuration as it is now, and the demand that its source remembers. Changes nothing. */
export async function readOwnHistory(
  configPath: string,
  { from, to }: { readonly from: number; readonly to: number },
  policyPath?: string,
): Promise<Recording> {
  const config = readConfig(configPath);
  const policy = policyPath === undefined ? config.policy : overridePolicy(config.policy, policyPath);
  const source = createDemandSource(config);
  if (!source.history) {
    throw new InputError(
      `${configPath}: demand.source: "${config.demand.source}" keeps no history; use "prometheus", or --snapshot and --trace`,
    );
  }
  const periods = (to - from) / config.periodSeconds;
  if (periods < LEAST_PERIODS || periods > MOST_ROWS) {
    throw new InputError(
      `--from must lie ${LEAST_PERIODS} to ${MOST_ROWS} periods of ${config.periodSeconds} s before the end`,
    );
  }
  const rowsPerPeriod = Math.floor(
    Math.min(config.periodSeconds / config.sampleSeconds, PREFERRED_MOST_ROWS / periods),
  );
  const history = await source.history(Math.floor(from), to, config.periodSeconds / Math.max(1, rowsPerPeriod));
  const { snapshot } = await liveSnapshot(configPath, { vouchWakes: true });
  return replayOfPast({ ...snapshot, policy, tariff: config.tariff }, history);
}
