import { z } from "zod";
import { BIN_COUNT } from "./calibration.js";

const packed = z.array(z.number()).readonly();
const profile = z.strictObject({ highest: z.number().min(0), bytes: z.base64() }).optional();

const savedVmSchema = z.strictObject({
  name: z.string(),
  presence: packed,
  course: z.strictObject({ averages: packed, record: z.array(packed), daily: profile, weekly: profile }),
  noise: packed,
  peak: packed,
});

export const savedSchema = z.strictObject({
  version: z.literal(1),
  lastTime: z.number().nullable(),
  novelties: z.strictObject({ small: z.array(packed), large: z.array(packed) }),
  calibration: z.array(z.number().min(0)).length(BIN_COUNT),
  totalPeak: packed,
  swingShare: z.number().min(0).max(1),
  vms: z.array(savedVmSchema),
});

export type Saved = z.output<typeof savedSchema>;
export type SavedVm = z.output<typeof savedVmSchema>;
export type SavedCourse = SavedVm["course"];
