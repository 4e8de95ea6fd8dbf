import { printTable } from "./table.js";

/** A figure that wattfold must reach. */
export interface Target {
  readonly name: string;
  readonly wanted: string;
  readonly measured: string;
  readonly isMet: boolean;
}

type Format = (value: number) => string;

export function atLeast(name: string, measured: number, wanted: number, format: Format = String): Target {
  return { name, wanted: `at least ${format(wanted)}`, measured: format(measured), isMet: measured >= wanted };
}

export function atMost(name: string, measured: number, wanted: number, format: Format = String): Target {
  return { name, wanted: `at most ${format(wanted)}`, measured: format(measured), isMet: measured <= wanted };
}

/** Prints the targets, and makes the benchmark fail if one is missed. */
export function judge(targets: readonly Target[]): void {
  if (targets.length === 0) return;
  const rows = targets.map(({ name, wanted, measured, isMet }) => [name, wanted, measured, isMet ? "yes" : "NO"]);
  printTable("Targets", ["Figure", "Wanted", "Measured", "Met"], rows);
  if (targets.some(({ isMet }) => !isMet)) process.exitCode = 1;
}
