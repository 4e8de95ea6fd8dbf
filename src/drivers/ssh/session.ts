import { Socket } from "node:net";
import type { Duplex } from "node:stream";
import pLimit from "p-limit";
import type { Client, ClientChannel } from "ssh2";
import type { SshConfig } from "../../input/schema/host-access.js";
import { messageOf } from "../../model/errors.js";
import { DriverError, isFailure } from "../errors.js";
import { withDeadline } from "../time.js";
import { logIn, reach } from "./connect.js";
import type { Output, RunOptions, Shell } from "./shell.js";

/** sshd allows ten sessions on a connection unless told otherwise. */
const MAX_SCRIPTS_AT_ONCE = 8;
const MAX_OUTPUT_BYTES = 8 * 2 ** 20;
const PRELUDE = 'export LC_ALL=C PATH="$PATH:/usr/local/sbin:/usr/sbin:/sbin"';

interface Link {
  readonly socket: Socket;
  readonly client: Promise<Client>;
}

/** The one SSH connection to a machine. It is opened on first use, and again after it is lost. */
export class SshSession implements Shell {
  readonly sudo: string;
  private readonly scripts = pLimit(MAX_SCRIPTS_AT_ONCE);
  private link?: Link;
  private closed = false;

  constructor(
    readonly address: string,
    readonly config: SshConfig,
  ) {
    this.sudo = config.user === "root" ? "" : "sudo -n ";
  }

  /** The machine has accepted the present TCP connection. */
  get reached(): boolean {
    return this.link?.socket.readyState === "open";
  }

  async run(script: string, options: RunOptions = {}): Promise<Output> {
    const client = await this.connect();
    const seconds = options.timeoutSeconds ?? this.config.timeoutSeconds;
    // sshd has few sessions, keeps one for as long as its script runs, and passes no signal to root's.
    const command = options.endsHost ? "sh -s" : `timeout -s KILL ${Math.ceil(seconds) + 1} sh -s`;
    let channel: ClientChannel | undefined;
    let abandoned = false;
    const execute = async (): Promise<Output> => {
      if (abandoned) throw this.lost();
      const opened = await this.openChannel((done) => client.exec(command, done));
      if (abandoned) {
        opened.resume().close();
        throw this.lost();
      }
      channel = opened;
      // The braces make the shell read all of the script before it runs any, so half of one never runs.
      channel.end(`{ ${PRELUDE}\n${script}\n} </dev/null\n`);
      return this.collect(channel);
    };
    try {
      return await withDeadline(seconds, `a command on ${this.address}`, this.scripts(execute));
    } catch (error) {
      abandoned = true;
      channel?.close();
      const wentDown = options.endsHost && channel && isFailure(error, "connection-lost", "timeout");
      if (wentDown) return { status: 0, stdout: "", stderr: "" };
      throw error;
    }
  }

  /** A stream to a Unix socket on the machine. */
  async openSocket(path: string): Promise<Duplex> {
    const client = await this.connect();
    const opening = this.openChannel((done) => client.openssh_forwardOutStreamLocal(path, done));
    try {
      return await withDeadline(this.config.timeoutSeconds, this.address, opening);
    } catch (error) {
      opening.then((late) => late.resume().close()).catch(() => undefined);
      throw error;
    }
  }

  /** Drops the connection with whatever is still unsent, which must not arrive late. The next use opens another. */
  disconnect(): void {
    if (this.reached) this.link?.socket.resetAndDestroy();
    else this.link?.socket.destroy(this.lost());
    this.link = undefined;
  }

  close(): void {
    this.closed = true;
    this.link?.socket.destroy(this.lost());
  }

  private connect(): Promise<Client> {
    if (this.closed) return Promise.reject(this.lost());
    if (!this.link || this.link.socket.destroyed) {
      // Whoever is using the socket hears of its end through their own channel.
      const socket = new Socket().on("error", () => undefined);
      this.link = { socket, client: this.open(socket) };
    }
    return this.link.client;
  }

  private async open(socket: Socket): Promise<Client> {
    const { address, config } = this;
    try {
      const opening = reach(socket, address, config.port).then(() => logIn(socket, address, config));
      const client = await withDeadline(config.timeoutSeconds, `SSH on ${address}`, opening);
      return client.on("error", () => socket.destroy()).on("end", () => socket.destroy());
    } catch (error) {
      const unanswered = isFailure(error, "timeout") && socket.connecting;
      socket.destroy();
      throw unanswered ? new DriverError("unreachable", error.message) : error;
    }
  }

  private openChannel(
    request: (done: (error: Error | undefined, channel: ClientChannel) => void) => void,
  ): Promise<ClientChannel> {
    return new Promise<ClientChannel>((resolve, reject) => {
      request((error, channel) => (error ? reject(error) : resolve(channel.on("error", () => channel.close()))));
    }).catch((error: unknown) => {
      // ssh2 gives a `reason` only when the server itself said no.
      const refused = error instanceof Error && "reason" in error && error.reason !== "";
      throw refused ? new DriverError("command-failed", `sshd on ${this.address}: ${messageOf(error)}`) : this.lost();
    });
  }

  private collect(channel: ClientChannel): Promise<Output> {
    return new Promise((resolve, reject) => {
      const [stdout, stderr]: [Buffer[], Buffer[]] = [[], []];
      let bytes = 0;
      const keepIn = (chunks: Buffer[]) => (chunk: Buffer) => {
        bytes += chunk.length;
        if (bytes <= MAX_OUTPUT_BYTES) chunks.push(chunk);
        else reject(new DriverError("bad-answer", `a command on ${this.address} printed too much`));
      };
      channel.on("data", keepIn(stdout)).stderr.on("data", keepIn(stderr));
      channel.on("close", (status: unknown) => {
        if (typeof status !== "number") reject(this.lost());
        else resolve({ status, stdout: Buffer.concat(stdout).toString(), stderr: Buffer.concat(stderr).toString() });
      });
    });
  }

  private lost(): DriverError {
    return new DriverError("connection-lost", `the SSH connection to ${this.address} was lost`);
  }
}
