import type { ControlPolicy } from "./control-policy.js";
import type { ForecastPolicy } from "./forecast-policy.js";
import type { PlanningPolicy } from "./planning-policy.js";

/** The `policy` block of a configuration, a snapshot or a policy file. */
export type Policy = PlanningPolicy & ForecastPolicy & ControlPolicy;

export interface Tariff {
  readonly pricePerKWh: number;
  readonly currency: string;
  readonly gramsCo2PerKWh: number;
}
