import type { HostConfig } from "../../input/schema/config.js";

type WakeKind = NonNullable<HostConfig["wake"]>;

/** Which of the host's blocks wakes it. */
export function wakeKindOf(host: HostConfig): WakeKind | undefined {
  // A BMC may hold that a suspended host is on already, and do nothing.
  const usual: WakeKind[] = host.sleep === "suspend" ? ["wol", "ipmi", "redfish"] : ["ipmi", "redfish", "wol"];
  return (host.wake ? [host.wake] : usual).find((kind) => host[kind] !== undefined);
}

/**
 * How the host is woken, in words, or undefined if it cannot be. It holds all that a proof of waking depends on,
 * so a proof for other words is a proof of something else.
 */
export function wakeMethodOf(host: HostConfig): string | undefined {
  const { ipmi, redfish, wol } = host;
  const from = (relay: string | undefined): string => (relay === undefined ? "" : ` from ${relay}`);
  const kind = wakeKindOf(host);
  const ways = {
    ipmi: ipmi && `IPMI at ${ipmi.address}:${ipmi.port}${from(ipmi.relay)}`,
    redfish: redfish && `Redfish at ${new URL(redfish.url).host}${new URL(redfish.url).pathname.replace(/\/$/, "")}`,
    wol: wol && `Wake-on-LAN for ${wol.mac} to ${wol.broadcast}:${wol.port}${from(wol.relay)}`,
  };
  return kind && `${ways[kind]} after ${host.sleep === "suspend" ? "suspend" : "shutdown"}`;
}
