/** The keys of `policy` that a plan depends on. */
export interface PlanningPolicy {
  readonly maxUtilization: number;
  readonly spareHosts: number;
  /** No limit when absent. */
  readonly maxMigrations?: number;
  readonly paybackSeconds: number;
  /** The price of any migration, on top of the energy of copying its memory. */
  readonly migrationJoules?: number;
  /** Whether VMs move only to let a host run slower. When absent: unless demand is a forecast. */
  readonly frequencyMoves?: boolean;
}

export const DEFAULT_MIGRATION_JOULES = 1500;
