import { z } from "zod";
import { DEFAULT_MIGRATION_JOULES } from "../../model/planning-policy.js";
import { flag, integer, number, seconds, share } from "./fields.js";

export const planningPolicyShape = {
  maxUtilization: share(z.number().gt(0).max(1))
    .default(0.8)
    .describe("The share of a P-state's capacity that a plan may fill."),
  spareHosts: integer().default(0).describe("How many powered hosts can be lost with the rest still holding all VMs."),
  maxMigrations: integer().optional().describe("The most migrations in one plan. No limit when absent."),
  paybackSeconds: seconds()
    .default(3600)
    .describe("A change made only to save power must earn back its energy within this time."),
  migrationJoules: number()
    .default(DEFAULT_MIGRATION_JOULES)
    .describe("The price of any migration, on top of the energy of copying its memory. Raise it to move less."),
  frequencyMoves: flag
    .optional()
    .describe(
      "Whether VMs are moved only to let a host run slower. When absent: only if demand is given, not forecast.",
    ),
};
