import { accessSync, constants, statSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { InputError, messageOf } from "../../model/errors.js";

type Paths = readonly (string | undefined)[];

/** Refuses, before a long run begins, an output that cannot be written or would overwrite another of the run's files. */
export function checkOutputs(outputs: Paths, inputs: Paths = []): void {
  const taken = new Set(inputs.filter((path) => path !== undefined).map(identityOf));
  for (const path of outputs.filter((path) => path !== undefined)) {
    try {
      const found = statSync(path, { throwIfNoEntry: false });
      if (found?.isDirectory()) throw new Error("it is a folder");
      accessSync(found ? path : dirname(path), constants.W_OK);
      if (taken.has(identityOf(path))) throw new Error("the command uses it for something else too");
      taken.add(identityOf(path));
    } catch (error) {
      throw new InputError(`${path}: cannot be written: ${messageOf(error)}`);
    }
  }
}

/** The same for every name of one file. */
function identityOf(path: string): string {
  try {
    const { dev, ino } = statSync(path);
    return `${dev}:${ino}`;
  } catch {
    return resolve(path);
  }
}
