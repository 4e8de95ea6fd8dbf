import { z } from "zod";
import { DriverError } from "../errors.js";
import type { FrequencySettings } from "./policy.js";

const whole = z.int().min(0);

// The text comes back from a file, and its values go to root's commands, so nothing but names and numbers passes.
const savedSchema = z.object({
  boost: z.boolean().optional(),
  policies: z.array(
    z.object({
      id: whole,
      governor: z.string().regex(/^[a-z][\w-]{0,31}$/),
      minKHz: whole,
      maxKHz: whole,
      speedKHz: whole.optional(),
    }),
  ),
});

export function encodeSettings(settings: FrequencySettings): string {
  return JSON.stringify(savedSchema.parse(settings));
}

export function decodeSettings(text: string): FrequencySettings {
  try {
    return savedSchema.parse(JSON.parse(text));
  } catch {
    throw new DriverError("unsupported", "the saved frequency settings are damaged");
  }
}
