/** The keys of `policy` that a plan depends on. */
export interface PlanningPolicy {
  readonly maxUtilization: number;
  readonly spareHosts: number;
  /** No limit when absent. */
  readonly maxMigrations?: number;
  readonly paybackSeconds: number;
}
