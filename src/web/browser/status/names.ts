import { number } from "../shared/format.js";

/** "a, b, c and 12 more". */
export function someNames(named: readonly { readonly name: string }[], most = 3): string {
  const shown = named.slice(0, most).map(({ name }) => name);
  return shown.join(", ") + (named.length > most ? ` and ${number(named.length - most)} more` : "");
}
