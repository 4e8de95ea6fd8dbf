import { type Fault, type KeyPath, quote } from "../faults.js";
import { didYouMean } from "../suggest.js";

/** A fault for each entry of the list `listKey` whose name an earlier one has. */
export function* repeatedNames(listKey: string, entries: readonly { readonly name: string }[]): Generator<Fault> {
  const seen = new Set<string>();
  for (const [index, { name }] of entries.entries()) {
    if (seen.size < seen.add(name).size) continue;
    const first = entries.findIndex((entry) => entry.name === name);
    yield { path: [listKey, index, "name"], cause: `duplicate name: ${listKey}[${first}] is also ${quote(name)}` };
  }
}

export function unknownName(path: KeyPath, noun: string, name: string, known: Iterable<string>): Fault {
  return { path, cause: `unknown ${noun} ${quote(name)}${didYouMean(name, known)}` };
}
