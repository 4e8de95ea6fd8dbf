import { cpSync, mkdirSync, writeFileSync } from "node:fs";
import { BMC_PASSWORD } from "./bmc.js";
import { PATHS, REPOSITORY } from "./paths.js";
import { run } from "./processes.js";

/** Makes what all hosts share: their scripts and programs, the storage, the SSH key and the BMC password. */
export async function buildMachineParts(): Promise<void> {
  const { machine } = PATHS;
  cpSync(`${REPOSITORY}test/lab/rig/machine`, machine, { recursive: true });
  mkdirSync(PATHS.images);
  const cache = `${REPOSITORY}node_modules/.cache/qemu-capabilities`;
  for (const folder of [cache, PATHS.qemuCapabilities]) mkdirSync(folder, { recursive: true });
  writeFileSync(PATHS.bmcPasswordFile, `${BMC_PASSWORD}\n`, { mode: 0o600 });
  await Promise.all([
    run("mount", ["--bind", cache, PATHS.qemuCapabilities]),
    run("cc", ["-shared", "-fPIC", "-o", `${machine}/dcmi.so`, `${machine}/dcmi.c`]),
    run("cc", ["-o", `${machine}/wake-listener`, `${machine}/wake-listener.c`]),
    run("ssh-keygen", ["-q", "-t", "ed25519", "-N", "", "-C", "lab", "-f", PATHS.identityFile]),
  ]);
}
