import { statSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { describe, expect, it, onTestFinished } from "vitest";
import { askDaemon, NoDaemonError, serveControlSocket } from "../../src/daemon/control-socket.js";
import { InputError } from "../../src/model/errors.js";
import { scratch } from "./scratch.js";

async function serve(handle) {
  const path = scratch();
  onTestFinished(await serveControlSocket(path, handle));
  return path;
}

describe("the control socket", () => {
  it("carries a request and its answer, and is closed to other users", async () => {
    const path = await serve(async (request) => request);
    const request = { command: "wake", host: "a\n$(b)" } as const;
    expect(await askDaemon(path, request)).toEqual(request);
    expect(statSync(join(path, "control.sock")).mode & 0o777).toBe(0o660);
  });

  it("tells bad input from failure", async () => {
    const path = await serve(({ command }) =>
      Promise.reject(command === "pause" ? new InputError("bad") : new Error("broke")),
    );
    await expect(askDaemon(path, { command: "pause" })).rejects.toBeInstanceOf(InputError);
    await expect(askDaemon(path, { command: "resume" })).rejects.toMatchObject({ name: "Error", message: "broke" });
  });

  it.each(["not json\n", '{"command":"format"}\n'])("answers %j with an error", async (line) => {
    const socket = connect(join(await serve(expect.unreachable), "control.sock"));
    socket.write(line);
    expect(JSON.parse(await text(socket))).toHaveProperty("error");
  });

  it("says when no daemon is listening", async () => {
    await expect(askDaemon(scratch(), { command: "status" })).rejects.toBeInstanceOf(NoDaemonError);
  });
});
