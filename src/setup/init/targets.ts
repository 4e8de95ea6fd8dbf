import { isIPv6 } from "node:net";
import { quote } from "../../input/faults.js";
import { InputError } from "../../model/errors.js";

export interface Target {
  readonly name: string;
  readonly address: string;
  readonly port?: number;
}

const TARGET = /^(?:([\w.$-]+)@)?(?:\[([\da-f:.]+)\]|(\w[\w.-]*))(?::(\d{1,5}))?$/i;

/** Reads `[USER@]HOST[:PORT]` for each host. A configuration has one SSH user, so they must agree on it. */
export function parseTargets(words: readonly string[]): { user?: string; targets: Target[] } {
  const parsed = words.map((word) => {
    const [, user, bracketed, address = bracketed, port] = TARGET.exec(isIPv6(word) ? `[${word}]` : word) ?? [];
    if (address === undefined || Number(port) > 65535 || Number(port) === 0) {
      throw new InputError(`${quote(word.replace(/:.*@/, ":…@"))} is not a host: write HOST, USER@HOST or HOST:PORT`);
    }
    return { user, address, port: port === undefined ? undefined : Number(port) };
  });
  const [user, otherUser] = new Set(parsed.flatMap((target) => target.user ?? []));
  if (otherUser) throw new InputError(`every host is reached as one user, not as both ${user} and ${otherUser}`);
  const targets = parsed.map(({ address, port }) => {
    const isShared = parsed.filter((other) => other.address === address).length > 1;
    return { name: isShared && port ? `${address}-${port}` : address, address, port };
  });
  const repeated = targets.find((target, index) => targets.findIndex(({ name }) => name === target.name) < index);
  if (repeated) throw new InputError(`${repeated.name} is given twice`);
  return { user, targets };
}
