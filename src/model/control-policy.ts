/** The keys of `policy` that pace and guard the loop. */
export interface ControlPolicy {
  readonly maxConcurrentMigrations: number;
  readonly maxConcurrentMigrationsPerHost: number;
  readonly migrationTimeoutSeconds: number;
  readonly bootTimeoutSeconds: number;
  readonly shutdownTimeoutSeconds: number;
  readonly minOnSeconds: number;
  readonly minOffSeconds: number;
  readonly maxPowerCyclesPerDay: number;
  readonly vmRestSeconds: number;
  readonly staleAfterSeconds?: number;
  readonly restoreCapacityAfterSeconds: number;
  readonly quarantineSeconds: number;
  readonly breakerFailures: number;
  readonly breakerSeconds: number;
  readonly quietWindows: readonly QuietWindow[];
}

export const WEEKDAYS = ["sun", "mon", "tue", "wed", "thu", "fri", "sat"] as const;

/** Hours in which nothing is switched off or moved only to save energy. */
export interface QuietWindow {
  /** The days on which it begins; every day when absent. */
  readonly days?: readonly (typeof WEEKDAYS)[number][];
  /** "HH:MM". A window whose end is not after its start runs past midnight. */
  readonly from: string;
  readonly to: string;
  /** An IANA name; the machine's zone when absent. */
  readonly timeZone?: string;
}
