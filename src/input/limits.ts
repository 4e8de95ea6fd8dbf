const MIB = 2 ** 20;

/** Far above real use, and low enough that a file beyond them is refused at once. docs/files.md lists them. */
export const LIMITS = {
  jsonBytes: 128 * MIB,
  yamlBytes: 32 * MIB,
  yamlEntries: 1_500_000,
  traceBytes: 256 * MIB,
  nesting: 32,
  /** Keys' values and lists' entries in one file. */
  values: 10_000_000,
  /** Values that aliases add to a YAML file. */
  aliasedValues: 1_000_000,
  listEntries: 2_000_000,
  hostTypes: 10_000,
  pstates: 256,
  hosts: 200_000,
  /** In a problem, with each `count` multiplied out. */
  vms: 10_000_000,
  nameLength: 1024,
  /** Sums of such numbers stay finite, and whole ones are exact. */
  number: 1e15,
  traceCells: 50_000_000,
  traceLineBytes: 4 * MIB,
  traceRows: 2_000_000,
  traceColumns: 200_000,
  traceDays: 3660,
} as const;

export function formatCount(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ",");
}

export function formatBytes(bytes: number): string {
  return `${bytes / MIB} MiB`;
}
