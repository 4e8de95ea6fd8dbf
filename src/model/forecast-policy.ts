/** The keys of `policy` that a forecast depends on. */
export interface ForecastPolicy {
  /** The accepted share of time that a full host is overloaded. */
  readonly overloadRisk: number;
}
