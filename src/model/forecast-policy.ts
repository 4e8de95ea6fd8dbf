/** The keys of `policy` that a forecast depends on. */
export interface ForecastPolicy {
  /** The accepted share of time that a full host is overloaded. */
  readonly overloadRisk: number;
  /** A VM's noise, as a share of its demand, until some has been measured. */
  readonly initialNoise: number;
  /** The longest that room is kept for a peak that keeps coming back. */
  readonly peakMemoryPeriods: number;
}
