import { once } from "node:events";
import { readFile } from "node:fs/promises";
import type { Socket } from "node:net";
import ssh2, { type Client, type ServerHostKeyAlgorithm } from "ssh2";
import type { SshConfig } from "../../input/schema/host-access.js";
import { messageOf } from "../../model/errors.js";
import { DriverError } from "../errors.js";
import { KnownHost } from "./known-hosts.js";

/** Each signature algorithm, best first, with the type of key that makes it. */
const HOST_KEY_ALGORITHMS: readonly (readonly [ServerHostKeyAlgorithm, string])[] = [
  ["ssh-ed25519", "ssh-ed25519"],
  ["ecdsa-sha2-nistp256", "ecdsa-sha2-nistp256"],
  ["ecdsa-sha2-nistp384", "ecdsa-sha2-nistp384"],
  ["ecdsa-sha2-nistp521", "ecdsa-sha2-nistp521"],
  ["rsa-sha2-512", "ssh-rsa"],
  ["rsa-sha2-256", "ssh-rsa"],
];
const MISSED_KEEPALIVES = 3;
/** So that a short `timeoutSeconds` does not take a busy host for a dead one. */
const MIN_KEEPALIVE_SECONDS = 1;

/** Opens TCP by itself, because whether the machine answers at all matters apart from SSH. */
export async function reach(socket: Socket, address: string, port: number): Promise<void> {
  try {
    await once(socket.setNoDelay().connect(port, address), "connect");
  } catch (error) {
    const code = (error as NodeJS.ErrnoException).code;
    if (code === "ECONNREFUSED") throw new DriverError("connection-refused", `${address} refuses port ${port}`);
    if (error instanceof DriverError) throw error;
    throw new DriverError("unreachable", `${address} cannot be reached on port ${port} (${code ?? messageOf(error)})`);
  }
}

/** Checks the host's key and logs in. Both files are read each time, so that changing them needs no restart. */
export async function logIn(socket: Socket, address: string, config: SshConfig): Promise<Client> {
  const [privateKey, knownHost] = await Promise.all([readIdentity(config), readKnownHost(address, config)]);
  if (socket.destroyed) throw new DriverError("connection-lost", `${address} closed the connection before SSH began`);
  const onFile = ([, type]: readonly [string, string]): number => Number(knownHost.keyTypes.includes(type));
  const client = new ssh2.Client();
  return new Promise((resolve, reject) => {
    let objection: DriverError | undefined;
    client.on("ready", () => resolve(client));
    client.on("close", () => reject(new DriverError("connection-lost", `${address} closed the SSH connection`)));
    client.on("error", (error) => {
      const denied = `${address} does not let ${config.user} in with the key ${config.identityFile}`;
      if (objection) reject(objection);
      else if (error.level === "client-authentication") reject(new DriverError("login-denied", denied));
      else reject(new DriverError("connection-lost", `SSH to ${address} failed: ${error.message}`));
    });
    client.connect({
      sock: socket,
      username: config.user,
      privateKey,
      readyTimeout: 0,
      keepaliveInterval: Math.max(MIN_KEEPALIVE_SECONDS, config.timeoutSeconds / MISSED_KEEPALIVES) * 1000,
      keepaliveCountMax: MISSED_KEEPALIVES,
      // A host has several keys and shows the first type that is asked for, so those on file go first.
      algorithms: {
        serverHostKey: HOST_KEY_ALGORITHMS.toSorted((a, b) => onFile(b) - onFile(a)).map(([algorithm]) => algorithm),
      },
      hostVerifier: (key: Buffer) => (objection = knownHost.objectionTo(key)) === undefined,
    });
  });
}

async function readIdentity({ identityFile }: SshConfig): Promise<Buffer> {
  const unusable = (cause: string): DriverError =>
    new DriverError("bad-ssh-file", `the SSH key ${identityFile} cannot be used: ${cause}`);
  const bytes = await readFile(identityFile).catch((error: unknown) => {
    throw unusable(messageOf(error));
  });
  const key = ssh2.utils.parseKey(bytes);
  if (key instanceof Error) throw unusable(/passphrase/i.test(key.message) ? "it has a passphrase" : key.message);
  if (!key.isPrivateKey()) throw unusable("it is a public key");
  return bytes;
}

async function readKnownHost(address: string, { knownHostsFile: path, port }: SshConfig): Promise<KnownHost> {
  const text = await readFile(path, "utf8").catch((error: NodeJS.ErrnoException) => {
    if (error.code === "ENOENT") return "";
    throw new DriverError("bad-ssh-file", `${path} cannot be read: ${error.message}`);
  });
  return new KnownHost({ path, text }, address, port);
}
