export interface ForecastTiming {
  readonly periodSeconds: number;
  readonly bootSeconds: number;
  readonly sampleSeconds: number;
}

/** The forecaster's time scales. All follow from the period, so it behaves alike at seconds and at hours. */
export interface Pace {
  readonly periodSeconds: number;
  /** How far a forecast looks ahead. */
  readonly horizonSeconds: number;
  /** How long a forecast is held against the samples that follow it. Every memory is so many trials long. */
  readonly trialSeconds: number;
}

/** Where booting takes many periods, trials as long as the horizon would teach too seldom. */
const LONGEST_TRIAL_PERIODS = 2;

export function paceOf({ periodSeconds, bootSeconds, sampleSeconds }: ForecastTiming): Pace {
  const horizonSeconds = periodSeconds + bootSeconds;
  const samples = Math.floor(Math.min(horizonSeconds, LONGEST_TRIAL_PERIODS * periodSeconds) / sampleSeconds + 1e-9);
  return { periodSeconds, horizonSeconds, trialSeconds: Math.max(1, samples) * sampleSeconds };
}

/** The weight of a new sample in an average that remembers about `memorySeconds`. */
export function gainOf(elapsedSeconds: number, memorySeconds: number): number {
  return elapsedSeconds > 0 ? elapsedSeconds / (elapsedSeconds + memorySeconds) : 0;
}
