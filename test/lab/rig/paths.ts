import { fileURLToPath } from "node:url";

/** Every lab has a /run of its own, so labs side by side share these names and nothing else. */
export const LAB = "/run/lab";

export const REPOSITORY = fileURLToPath(new URL("../../..", import.meta.url));

export const PATHS = {
  config: `${LAB}/wattfold.yaml`,
  state: `${LAB}/state`,
  identityFile: `${LAB}/id_ed25519`,
  knownHostsFile: `${LAB}/known_hosts`,
  bmcPasswordFile: `${LAB}/bmc-password`,
  images: `${LAB}/images`,
  /** The lab's copy of rig/machine, with its programs compiled. */
  machine: `${LAB}/machine`,
  /** Where the lab sees a cache that outlasts it. */
  qemuCapabilities: `${LAB}/qemu-capabilities`,
} as const;
