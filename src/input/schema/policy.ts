import { z } from "zod";
import { controlPolicyShape } from "./control-policy.js";
import { number, text } from "./fields.js";
import { forecastPolicyShape } from "./forecast-policy.js";
import { planningPolicyShape } from "./planning-policy.js";

export const policySchema = z.strictObject({ ...planningPolicyShape, ...forecastPolicyShape, ...controlPolicyShape });

export const tariffSchema = z.strictObject({
  pricePerKWh: number().default(0.25).describe("The price of a kilowatt-hour, for reports."),
  currency: text.default("EUR").describe("The currency of that price."),
  gramsCo2PerKWh: number().default(400).describe("The grid's carbon intensity, for reports."),
});
