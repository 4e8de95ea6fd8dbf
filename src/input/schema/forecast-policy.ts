import { z } from "zod";
import { number } from "./fields.js";

export const forecastPolicyShape = {
  overloadRisk: number(z.number().gt(0).max(0.5))
    .default(0.01)
    .describe("The accepted share of time that a full host is overloaded."),
};
