import { once } from "node:events";
import { chmodSync, rmSync } from "node:fs";
import { connect, createServer, type Socket } from "node:net";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { InputError, messageOf } from "../model/errors.js";
import { type Reply, type Request, requestSchema } from "./requests.js";

// One connection carries one line of JSON each way.
const MOST_REQUEST_BYTES = 65_536;
const REQUEST_TIMEOUT_MS = 10_000;
/** The kernel's limit, beyond which Node would cut the path short without a word. */
const MOST_PATH_BYTES = 107;

type Envelope = { readonly value: unknown } | { readonly error: string; readonly badInput: boolean };

export class NoDaemonError extends Error {}

function socketPath(stateDirectory: string): string {
  const path = join(stateDirectory, "control.sock");
  if (Buffer.byteLength(path) <= MOST_PATH_BYTES) return path;
  throw new InputError(`stateDirectory is too long for a socket: ${path} is over ${MOST_PATH_BYTES} bytes`);
}

/** Listens for the owner and the group of the state directory, whose lock the caller holds. Returns the way to stop. */
export async function serveControlSocket(
  stateDirectory: string,
  handle: (request: Request) => Promise<unknown>,
): Promise<() => void> {
  const path = socketPath(stateDirectory);
  const connections = new Set<Socket>();
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    connections.add(socket);
    socket.on("close", () => connections.delete(socket)).on("error", () => socket.destroy());
    void readLine(socket)
      .then((line) => handle(requestSchema.parse(JSON.parse(line))))
      .then(
        (value): Envelope => ({ value }),
        (error: unknown): Envelope => ({ error: messageOf(error), badInput: error instanceof InputError }),
      )
      .then((envelope) => socket.end(`${JSON.stringify(envelope)}\n`, () => socket.destroy()));
  });
  rmSync(path, { force: true });
  await once(server.listen(path), "listening");
  chmodSync(path, 0o660);
  return () => {
    server.close();
    for (const socket of connections) socket.destroy();
  };
}

function readLine(socket: Socket): Promise<string> {
  return new Promise((resolve, reject) => {
    let received = "";
    const onData = (chunk: string): void => {
      received += chunk;
      if (received.length > MOST_REQUEST_BYTES) reject(new Error("the request is too long"));
      else if (received.includes("\n")) resolve(received.slice(0, received.indexOf("\n")));
      else return;
      socket.off("data", onData).setTimeout(0);
    };
    socket
      .setEncoding("utf8")
      .on("data", onData)
      .on("end", () => resolve(received));
    socket.setTimeout(REQUEST_TIMEOUT_MS, () => reject(new Error("no request came")));
  });
}

/** Throws NoDaemonError if none is listening. */
export async function askDaemon<R extends Request>(stateDirectory: string, request: R): Promise<Reply<R>> {
  const path = socketPath(stateDirectory);
  const socket = connect(path);
  socket.write(`${JSON.stringify(request)}\n`);
  const line = await text(socket).catch((error: NodeJS.ErrnoException) => {
    if (error.code === "ENOENT" || error.code === "ECONNREFUSED")
      throw new NoDaemonError(`No daemon is listening on ${path}.`);
    if (error.code === "EACCES")
      throw new Error(`This user may not open ${path}: use sudo, or join the daemon's group.`);
    throw error;
  });
  if (!line.endsWith("\n")) throw new Error("The daemon stopped before it answered.");
  const envelope = JSON.parse(line) as Envelope;
  if ("error" in envelope) throw envelope.badInput ? new InputError(envelope.error) : new Error(envelope.error);
  return envelope.value as Reply<R>;
}
