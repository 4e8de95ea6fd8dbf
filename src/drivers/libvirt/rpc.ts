import type { Duplex } from "node:stream";
import { DriverError } from "../errors.js";
import { withDeadline } from "../time.js";
import { malformed, XdrReader, XdrWriter } from "./xdr.js";

const PROGRAM = 0x20008086;
const VERSION = 1;
const MessageType = { call: 0, reply: 1 } as const;
const STATUS_OK = 0;
const LENGTH_BYTES = 4;
const HEADER_BYTES = 28;
/** libvirt's VIR_NET_MESSAGE_MAX, and the length before it. */
const MAX_MESSAGE_BYTES = 32 * 2 ** 20 + LENGTH_BYTES;

/** An error that libvirt itself reported, with its virErrorNumber. */
export class LibvirtError extends DriverError {
  constructor(
    readonly code: number,
    message: string,
  ) {
    super("libvirt-error", message);
  }
}

export function hasCode(error: unknown, ...codes: number[]): boolean {
  return error instanceof LibvirtError && codes.includes(error.code);
}

/** For what a daemon may lack, such as a storage driver: undefined if libvirt itself says no. */
export async function unlessRefused<T>(call: Promise<T>): Promise<T | undefined> {
  try {
    return await call;
  } catch (error) {
    if (error instanceof LibvirtError) return undefined;
    throw error;
  }
}

interface Caller {
  resolve(reply: XdrReader): void;
  reject(error: Error): void;
}

/** Calls and replies on one stream to a libvirt daemon. Replies may come in any order. */
export class RpcConnection {
  private readonly callers = new Map<number, Caller>();
  private chunks: Buffer[] = [];
  private bufferedBytes = 0;
  private awaitedBytes = LENGTH_BYTES;
  private serial = 0;
  private failure?: Error;

  constructor(
    private readonly stream: Duplex,
    private readonly peer: string,
  ) {
    stream.on("data", (chunk: Buffer) => this.receive(chunk));
    for (const event of ["end", "close", "error"]) stream.on(event, () => this.close());
  }

  get isOpen(): boolean {
    return this.failure === undefined;
  }

  /** Without `timeoutSeconds` it waits for as long as the connection lasts. */
  async call(procedure: number, args: XdrWriter, timeoutSeconds?: number): Promise<XdrReader> {
    if (this.failure) throw this.failure;
    const serial = (this.serial = (this.serial + 1) >>> 0);
    const reply = new Promise<XdrReader>((resolve, reject) => this.callers.set(serial, { resolve, reject }));
    const body = args.toBuffer();
    const message = new XdrWriter()
      .int(HEADER_BYTES + body.length)
      .int(PROGRAM)
      .int(VERSION)
      .int(procedure);
    this.stream.write(message.int(MessageType.call).int(serial).int(STATUS_OK).fixed(body).toBuffer());
    if (timeoutSeconds === undefined) return reply;
    return withDeadline(timeoutSeconds, this.peer, reply).catch((error: Error) => {
      // The daemon takes few calls at once from a client, so one that is stuck would hold up all later ones.
      if (this.callers.has(serial)) this.close(error);
      throw error;
    });
  }

  close(cause: Error = new DriverError("connection-lost", `the connection to ${this.peer} was lost`)): void {
    if (this.failure) return;
    this.failure = cause;
    for (const caller of this.callers.values()) caller.reject(cause);
    this.callers.clear();
    this.chunks = [];
    this.stream.destroy();
  }

  private receive(chunk: Buffer): void {
    if (this.failure) return;
    this.chunks.push(chunk);
    this.bufferedBytes += chunk.length;
    if (this.bufferedBytes < this.awaitedBytes) return;
    let rest = Buffer.concat(this.chunks);
    try {
      while (rest.length >= (this.awaitedBytes = messageLength(rest))) {
        this.deliver(new XdrReader(rest.subarray(LENGTH_BYTES, this.awaitedBytes)));
        rest = rest.subarray(this.awaitedBytes);
      }
      [this.chunks, this.bufferedBytes] = [[rest], rest.length];
    } catch (error) {
      this.close(error as Error);
    }
  }

  private deliver(message: XdrReader): void {
    const [program, , , type, serial, status] = Array.from({ length: 6 }, () => message.uint());
    // Keepalives and events are never asked for, and are harmless.
    if (program !== PROGRAM || type !== MessageType.reply || serial === undefined) return;
    const caller = this.callers.get(serial);
    if (!caller) throw malformed("a reply to no call");
    if (status === STATUS_OK) caller.resolve(message);
    else caller.reject(readError(message));
    this.callers.delete(serial);
  }
}

/** How many bytes must be there before more can be done. */
function messageLength(start: Buffer): number {
  if (start.length < LENGTH_BYTES) return LENGTH_BYTES;
  const length = start.readUInt32BE(0);
  if (length < HEADER_BYTES || length > MAX_MESSAGE_BYTES) throw malformed(`a message of ${length} bytes`);
  return length;
}

function readError(reader: XdrReader): LibvirtError {
  const [code] = [reader.int(), reader.int()];
  return new LibvirtError(code, reader.optionalString() ?? `libvirt error ${code}`);
}
