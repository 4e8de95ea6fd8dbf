import { once } from "node:events";
import { connect, createServer } from "node:net";
import type { LabHost } from "./host.js";

/** Where the proxy listens, as each host sees it: the value for `libvirt.socket`. */
export const PROXY_SOCKET = "/run/proxy-sock";

export const MIGRATE_PERFORM_PROCEDURE = 305;

const HEADER = { procedure: 12, type: 16, bytes: 28 };
const REPLY = 1;

/** Gives bytes to send in place of libvirtd's answer, or undefined to pass the call on. */
export type Interceptor = (procedure: number, call: Buffer) => Buffer | undefined;

/** Stands between wattfold and one host's libvirtd, to give the answers that a sound libvirtd never would. */
export async function startLibvirtProxy(host: LabHost, intercept: Interceptor = () => undefined): Promise<() => void> {
  const server = createServer((client) => {
    const libvirt = connect(host.libvirtSocket);
    for (const socket of [client, libvirt]) {
      socket.on("error", () => {}).on("close", () => [client, libvirt].forEach((end) => end.destroy()));
    }
    libvirt.on(
      "data",
      wholeMessages((answer) => client.write(answer)),
    );
    client.on(
      "data",
      wholeMessages((call) => {
        const forged = intercept(call.readUInt32BE(HEADER.procedure), call);
        if (forged) client.write(forged);
        else libvirt.write(call);
      }),
    );
  });
  await once(server.listen(`${host.directory}${PROXY_SOCKET}`), "listening");
  return () => server.close();
}

/** A successful reply to `call`. */
export function answerWith(call: Buffer, payload: Buffer): Buffer {
  const reply = Buffer.concat([call.subarray(0, HEADER.bytes), payload]);
  reply.writeUInt32BE(reply.length);
  reply.writeUInt32BE(REPLY, HEADER.type);
  return reply;
}

function wholeMessages(handle: (message: Buffer) => void): (chunk: Buffer) => void {
  let pending = Buffer.alloc(0);
  return (chunk) => {
    pending = Buffer.concat([pending, chunk]);
    while (pending.length >= 4 && pending.length >= pending.readUInt32BE()) {
      const message = pending.subarray(0, pending.readUInt32BE());
      pending = pending.subarray(message.length);
      handle(message);
    }
  };
}
