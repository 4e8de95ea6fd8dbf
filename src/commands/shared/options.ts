import { InvalidArgumentError, Option } from "commander";

export const DEFAULT_CONFIG = "/etc/wattfold/wattfold.yaml";

export function configOption(): Option {
  return new Option("--config <file>", "the configuration").env("WATTFOLD_CONFIG").default(DEFAULT_CONFIG);
}

export function jsonOption(): Option {
  return new Option("--json", "print one JSON value");
}

export function positiveNumber(text: string): number {
  const value = Number(text);
  if (!Number.isFinite(value) || value <= 0) throw new InvalidArgumentError("Expected a number above 0.");
  return value;
}

/** The text for `addHelpText("after", …)`. */
export function example(...commandLines: string[]): string {
  return `\nExample:\n${commandLines.map((line) => `  ${line}`).join("\n")}`;
}

/** The parser of an option that may be repeated. */
export function repeated(value: string, earlier: readonly string[] = []): string[] {
  return [...earlier, value];
}
