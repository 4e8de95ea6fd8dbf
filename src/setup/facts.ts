import { mustRun, type RunOptions, type Shell } from "../drivers/ssh/shell.js";

/** Runs a script that prints lines of the form `key value`, and gives the first value of each key. */
export async function readFacts(
  shell: Shell,
  purpose: string,
  script: string,
  options?: RunOptions,
): Promise<ReadonlyMap<string, string>> {
  const lines = [...(await mustRun(shell, purpose, `${script}\ntrue`, options)).matchAll(/^(\w+) +(\S.*)$/gm)];
  return new Map(lines.reverse().map(([, key = "", value = ""]) => [key, value.trim()]));
}
