import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { messageOf } from "../model/errors.js";

/** Tells systemd how the service is. Node has no Unix datagram sockets, so systemd-notify carries the message. */
export async function notifySystemd(
  state: "READY" | "RELOADING" | "STOPPING" | "WATCHDOG",
  warn: (message: string) => void,
): Promise<void> {
  if (!process.env.NOTIFY_SOCKET) return;
  await promisify(execFile)("systemd-notify", [`${state}=1`], { timeout: 10_000 }).catch((error: unknown) =>
    warn(`systemd could not be notified: ${messageOf(error)}`),
  );
}

/** Feeds systemd's watchdog, if there is one, for as long as `alive` says so. Returns the way to stop. */
export function feedWatchdog(alive: () => boolean, warn: (message: string) => void): () => void {
  const limitMs = Number(process.env.WATCHDOG_USEC) / 1000;
  if (!(limitMs > 0)) return () => undefined;
  const timer = setInterval(() => {
    if (alive()) void notifySystemd("WATCHDOG", warn);
  }, limitMs / 4);
  return () => clearInterval(timer);
}
