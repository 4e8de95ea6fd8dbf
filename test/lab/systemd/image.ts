import { cpSync, mkdirSync, symlinkSync, writeFileSync } from "node:fs";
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
  ...["dpkg", "dpkg-deb", "dpkg-split", "dpkg-query", "tar", "perl", "install"].map((name) => `/usr/bin/${name}`),
  ...["sh", "flock", "ipmitool", "ssh", "getent", "setpriv", "id", "test"].map((name) => `/usr/bin/${name}`),
];
const OTHER_FILES = ["/usr/bin/busybox", "/usr/bin/deb-systemd-invoke", "/usr/lib/x86_64-linux-gnu/perl-base"];
const BUSYBOX_COMMANDS =
  "cat cut env grep kill sed setsid tee chown stat sleep rm rmdir mv mkdir chmod diff wget start-stop-daemon".split(
    " ",
  );
/** The packages that wattfold's depends on, as far as dpkg knows. */
const INSTALLED = { nodejs: process.versions.node, systemd: "252" };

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

/** The path of a file in the kernel's package, or nothing if it has none. */
export function kernelFile(pattern: string): Promise<string> {
  const folder = process.env.WATTFOLD_LAB_KERNEL;
  if (!folder) throw new Error("Run this through `npm run test:systemd`, which fetches the kernel.");
  return run("find", [folder, "-name", pattern]);
}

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
  for (const folder of ["dev", "proc", "run", "sys", "tmp", "var/tmp", "var/log"]) {
    mkdirSync(`${SYSTEM}/${folder}`, { recursive: true });
  }
  const linked = await run("ldd", [...PROGRAMS, process.execPath]);
  for (const file of new Set([...PROGRAMS, ...OTHER_FILES, ...(linked.match(/\/\S+(?= \(0x)/g) ?? [])])) copy(file);
  copy(process.execPath, "/usr/bin/node");
  for (const command of BUSYBOX_COMMANDS) symlinkSync("busybox", `${SYSTEM}/usr/bin/${command}`);

  for (const unit of ["systemd-journald.service", "systemd-journald.socket"]) copy(`${UNITS}/${unit}`);
  for (const target of ["sysinit", "basic"]) write(`${UNITS}/${target}.target`, "[Unit]\nDefaultDependencies=no\n");
  for (const folder of ["etc", "usr"]) copy(`${HERE}/overlay/${folder}`, `/${folder}`);
  copy("/etc/hosts");
  write("/etc/passwd", "root:x:0:0::/:/bin/sh\n");
  write("/etc/group", "root:x:0:\n");
  write("/etc/os-release", "ID=lab\n");

  symlinkSync("test", `${SYSTEM}/usr/bin/ldconfig`);
  for (const folder of ["info", "updates", "triggers"])
    mkdirSync(`${SYSTEM}/var/lib/dpkg/${folder}`, { recursive: true });
  const stanzas = Object.entries(INSTALLED).map(([name, version]) => {
    write(`/var/lib/dpkg/info/${name}.list`, "/.\n/usr\n/etc\n");
    return `Package: ${name}\nStatus: install ok installed\nVersion: ${version}\nArchitecture: all\nMaintainer: lab\nDescription: -\n`;
  });
  write("/var/lib/dpkg/status", stanzas.join("\n"));
}

/** Builds an initramfs of systemd, dpkg and Node, and returns its path. `files` maps paths in it to files here. */
export async function buildImage(files: Readonly<Record<string, string>>): Promise<string> {
  await addBaseSystem();
  for (const [to, from] of Object.entries(files)) copy(from, to);

  cpSync(`${HERE}/init`, `${IMAGE}/init`);
  cpSync("/usr/bin/busybox", `${IMAGE}/busybox`);
  for (const [order, module] of NETWORK_MODULES.entries()) {
    const file = await kernelFile(`${module}.ko*`);
    // A kernel that has it built in ships no file.
    if (file) cpSync(file, `${IMAGE}/modules/${order}-${basename(file)}`);
  }
  await run("sh", ["-ec", `cd ${IMAGE}; find . | busybox cpio -o -H newc >${IMAGE}.cpio`]);
  return `${IMAGE}.cpio`;
}
