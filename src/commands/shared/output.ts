import picocolors from "picocolors";
import { printable } from "../../model/text.js";

export { printable };

/** Colour only on a terminal, and never against NO_COLOR. */
export const colour = picocolors.createColors(process.stdout.isTTY === true && !process.env.NO_COLOR);

export function print(text: string): void {
  process.stdout.write(`${text}\n`);
}

/** Prints `value` as JSON, or else the text that `render` makes of it. */
export function report<T>(value: T, json: boolean | undefined, render: (value: T) => string): void {
  print(json ? JSON.stringify(value) : render(value));
}

/** Left-aligned columns under a bold header. */
export function table(header: readonly string[], rows: readonly (readonly string[])[]): string {
  const cells = [header, ...rows].map((row) => row.map(printable));
  const widths = header.map((_, column) => cells.reduce((width, row) => Math.max(width, row[column]?.length ?? 0), 0));
  const lines = cells.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widths[column] ?? 0))
      .join("  ")
      .trimEnd(),
  );
  return lines.map((line, index) => (index === 0 ? colour.bold(line) : line)).join("\n");
}

export function warn(message: string): void {
  process.stderr.write(`wattfold: ${printable(message)}\n`);
}
