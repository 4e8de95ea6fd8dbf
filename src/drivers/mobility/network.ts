import type { Named } from "../libvirt/protocol.js";
import type { DomainSpec } from "./domain-spec.js";
import type { SystemFacts } from "./system.js";

const network = (name: string): string => `network ${name}`;
const bridge = (name: string): string => `bridge ${name}`;
const networkInterface = (name: string): string => `network interface ${name}`;

export function networkOffers(activeNetworks: readonly Named[], system: SystemFacts): string[] {
  return [
    ...activeNetworks.map(({ name }) => network(name)),
    ...system.bridges.map(bridge),
    ...system.interfaces.map(networkInterface),
  ];
}

/** Of a domain on the host that `system` describes. */
export function networkNeeds({ attachments }: DomainSpec, system: SystemFacts): string[] {
  return attachments.map(({ kind, name }) => {
    if (kind === "network") return network(name);
    // An Open vSwitch bridge looks like any other interface to the kernel.
    return kind === "bridge" && system.bridges.includes(name) ? bridge(name) : networkInterface(name);
  });
}
