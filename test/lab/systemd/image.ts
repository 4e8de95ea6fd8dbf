import { chmodSync, cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { basename, dirname } from "node:path";
import { REPOSITORY } from "../rig/paths.js";
import { run } from "../rig/processes.js";

const IMAGE = "/run/image";
const SYSTEM = `${IMAGE}/system`;
const HERE = `${REPOSITORY}test/lab/systemd`;
const UNITS = "/usr/lib/systemd/system";

const PROGRAMS = [
  ...["systemd", "systemd-journald"].map((name) => `/usr/lib/systemd/${name}`),
  ...["systemctl", "journalctl", "systemd-notify", "systemd-sysusers"].map((name) => `/usr/bin/${name}`),
  ...["busybox", "flock", "ipmitool"].map((name) => `/usr/bin/${name}`),
];
const BUSYBOX_COMMANDS = ["sh", "cat", "env", "kill", "sed", "chown", "stat", "sleep"];

/** In the order in which they load. */
const NETWORK_MODULES = [
  "virtio_ring",
  "virtio",
  "virtio_pci_modern_dev",
  "virtio_pci_legacy_dev",
  "virtio_pci",
  "failover",
  "net_failover",
  "virtio_net",
];

function copy(from: string, to: string = from): void {
  cpSync(from, `${SYSTEM}${to}`, { recursive: true, dereference: true });
}

function write(path: string, text: string): void {
  mkdirSync(dirname(`${SYSTEM}${path}`), { recursive: true });
  writeFileSync(`${SYSTEM}${path}`, text);
}

async function addBaseSystem(): Promise<void> {
  for (const folder of ["bin", "sbin", "lib", "lib64"]) {
    mkdirSync(`${SYSTEM}/usr/${folder}`, { recursive: true });
    symlinkSync(`usr/${folder}`, `${SYSTEM}/${folder}`);
  }
  for (const folder of ["dev", "proc", "run", "sys", "tmp", "var/tmp"]) {
    mkdirSync(`${SYSTEM}/${folder}`, { recursive: true });
  }
  const linked = await run("ldd", [...PROGRAMS.filter((path) => !path.endsWith("busybox")), process.execPath]);
  for (const file of new Set([...PROGRAMS, ...(linked.match(/\/\S+(?= \(0x)/g) ?? [])])) copy(file);
  copy(process.execPath, "/usr/bin/node");
  for (const command of BUSYBOX_COMMANDS) symlinkSync("busybox", `${SYSTEM}/usr/bin/${command}`);

  for (const unit of ["systemd-journald.service", "systemd-journald.socket"]) copy(`${UNITS}/${unit}`);
  for (const target of ["sysinit", "basic"]) write(`${UNITS}/${target}.target`, "[Unit]\nDefaultDependencies=no\n");
  for (const folder of ["etc", "usr"]) copy(`${HERE}/overlay/${folder}`, `/${folder}`);
  copy("/etc/hosts");
  write("/etc/passwd", "root:x:0:0::/:/bin/sh\n");
  write("/etc/group", "root:x:0:\n");
  write("/etc/os-release", "ID=lab\n");
}

/** Lays the files out as `npm install --global` and the manual do. */
function addWattfold(): void {
  const installed = "/usr/local/lib/node_modules/wattfold";
  const { packages } = JSON.parse(readFileSync(`${REPOSITORY}package-lock.json`, "utf8"));
  const dependencies = Object.keys(packages).filter((path) => path && !packages[path].dev && !packages[path].optional);
  for (const path of ["package.json", "dist", ...dependencies]) copy(`${REPOSITORY}${path}`, `${installed}/${path}`);
  mkdirSync(`${SYSTEM}/usr/local/bin`);
  symlinkSync(`${installed}/dist/cli.js`, `${SYSTEM}/usr/local/bin/wattfold`);
  chmodSync(`${SYSTEM}${installed}/dist/cli.js`, 0o755);
  copy(`${REPOSITORY}systemd/wattfold.service`, "/etc/systemd/system/wattfold.service");
  copy(`${REPOSITORY}systemd/wattfold.sysusers`, "/etc/sysusers.d/wattfold.conf");
}

/** Builds an initramfs of systemd, Node and wattfold, and returns its path. `files` maps paths in it to files here. */
export async function buildImage(kernelPackage: string, files: Readonly<Record<string, string>>): Promise<string> {
  await addBaseSystem();
  addWattfold();
  for (const [to, from] of Object.entries(files)) copy(from, to);

  cpSync(`${HERE}/init`, `${IMAGE}/init`);
  cpSync("/usr/bin/busybox", `${IMAGE}/busybox`);
  for (const [order, module] of NETWORK_MODULES.entries()) {
    const file = await run("find", [kernelPackage, "-name", `${module}.ko*`]);
    // A kernel that has it built in ships no file.
    if (file) cpSync(file, `${IMAGE}/modules/${order}-${basename(file)}`);
  }
  await run("sh", ["-ec", `cd ${IMAGE}; find . | busybox cpio -o -H newc >${IMAGE}.cpio`]);
  return `${IMAGE}.cpio`;
}
