import { z } from "zod";
import type { ForecastPolicy } from "../model/forecast-policy.js";
import type { Forecaster } from "./types.js";

export interface ForecastTiming {
  readonly periodSeconds: number;
  readonly bootSeconds: number;
  readonly sampleSeconds: number;
}

const savedSchema = z.array(z.tuple([z.string(), z.object({ level: z.number(), last: z.number() })]));

/** Throws if `saved` is not what a forecaster's `save` gave. */
export function createForecaster(policy: ForecastPolicy, timing: ForecastTiming, saved?: unknown): Forecaster {
  const vms = new Map(savedSchema.parse(saved ?? []));
  const gain = Math.min(1, timing.sampleSeconds / timing.periodSeconds) / 2;
  const learn = (vm: string, last: number): void => {
    const level = vms.get(vm)?.level ?? last;
    vms.set(vm, { level: level + gain * (last - level), last });
  };
  return {
    record: (_time, samples) => samples.forEach((demand, vm) => learn(vm, demand)),
    prime: (history) =>
      history.demand.forEach((column, vm) => column.forEach((demand) => Number.isNaN(demand) || learn(vm, demand))),
    predict(vm) {
      const state = vms.get(vm);
      if (!state) return undefined;
      const demand = Math.max(state.level, state.last);
      return { demand, margin: { own: -0.02 * Math.log(policy.overloadRisk) * demand, shared: 0 } };
    },
    save: () => [...vms],
  };
}
