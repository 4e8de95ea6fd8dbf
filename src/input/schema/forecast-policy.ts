import { z } from "zod";
import { number } from "./fields.js";

export const forecastPolicyShape = {
  overloadRisk: number(z.number().gt(0).max(0.5))
    .default(0.01)
    .describe("The accepted share of time that a full host is overloaded."),
  initialNoise: number(z.number().min(0).max(10))
    .default(0.05)
    .describe("How much a VM's demand is taken to vary, as a share of it, until that has been measured."),
  peakMemoryPeriods: number()
    .default(12)
    .describe("Room is kept for a peak that keeps coming back within this many periods."),
};
