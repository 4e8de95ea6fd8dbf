import { readdirSync, readFileSync, readlinkSync } from "node:fs";
import type { SystemFacts } from "./system.js";

/** Linux gives the namespace that it boots in this fixed number. */
const FIRST_PID_NAMESPACE = "pid:[4026531836]";

/** The marks by which the machine that runs wattfold is known among hosts and VMs. */
export interface ControllerIdentity {
  readonly bootId: string;
  readonly pidNamespace: string;
  /** Each may be the UUID of the VM that this is, as 32 hexadecimal digits. */
  readonly uuids: readonly string[];
  readonly macs: readonly string[];
}

export function readControllerIdentity(root = ""): ControllerIdentity {
  const read = (path: string): string =>
    orElse("", () =>
      readFileSync(root + path, "utf8")
        .trim()
        .toLowerCase(),
    );
  // Only root may read the first. systemd derives the last from it when a VM first boots.
  const uuidFiles = ["/sys/class/dmi/id/product_uuid", "/sys/hypervisor/uuid", "/etc/machine-id"];
  const cards = orElse([], () => readdirSync(`${root}/sys/class/net`));
  return {
    bootId: read("/proc/sys/kernel/random/boot_id"),
    pidNamespace: orElse("", () => readlinkSync(`${root}/proc/self/ns/pid`)),
    uuids: uuidFiles.map((path) => read(path).replaceAll("-", "")),
    macs: cards.map((card) => read(`/sys/class/net/${card}/address`)),
  };
}

/**
 * Sharing a kernel is not enough: a host that is itself a container can be switched off without harm to its
 * neighbours. One that owns the kernel takes every container with it.
 */
export function isThisHost(identity: ControllerIdentity, { bootId, pidNamespace }: SystemFacts): boolean {
  return (
    bootId !== "" && bootId === identity.bootId && [FIRST_PID_NAMESPACE, identity.pidNamespace].includes(pidNamespace)
  );
}

export function isThisVm(identity: ControllerIdentity, uuid: string, macs: readonly string[]): boolean {
  return identity.uuids.includes(uuid) || macs.some((mac) => identity.macs.includes(mac));
}

function orElse<T>(fallback: T, read: () => T): T {
  try {
    return read();
  } catch {
    return fallback;
  }
}
