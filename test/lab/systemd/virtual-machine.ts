import { readFileSync } from "node:fs";
import { connect } from "node:net";
import { text } from "node:stream/consumers";
import { BRIDGE, SUBNET } from "../rig/network.js";
import { LAB } from "../rig/paths.js";
import { run, startLogged } from "../rig/processes.js";
import { until } from "../rig/until.js";
import { buildImage, kernelFile } from "./image.js";

const ADDRESS = `${SUBNET}.2`;
const CONSOLE = `${LAB}/systemd-console`;

/** Runs a script as root in the machine. Its standard error is among its standard output. */
export async function runScript(script: string) {
  const connection = connect(23, ADDRESS);
  connection.write(`(export PATH=/usr/sbin:/usr/bin; ${script}\n) 2>&1 </dev/null; echo "status $?"; exit\n`);
  const printed = await text(connection);
  const [, stdout = printed, status] = /^(.*)status (\d+)\n$/s.exec(printed) ?? [];
  return { status: Number(status), stdout, stderr: "" };
}

/** Gives what it printed, and rejects if any command failed. */
export async function shell(script: string): Promise<string> {
  const { status, stdout } = await runScript(`set -e; ${script}`);
  if (status !== 0) throw new Error(`${script}: ${stdout}status ${status}`);
  return stdout.trim();
}

/** Boots systemd as process 1 of its own kernel, on the lab's network. In a namespace it would share our cgroups. */
export async function bootSystemd(files: Readonly<Record<string, string>>, qemuFlags: string[] = []): Promise<void> {
  await run("ip", ["tuntap", "add", "tap0", "mode", "tap"]);
  await run("ip", ["link", "set", "tap0", "master", BRIDGE, "up"]);
  const qemu = startLogged(CONSOLE, "qemu-system-x86_64", [
    ...["-accel", "tcg", "-m", "2048", "-nodefaults", "-display", "none", "-serial", "stdio", "-no-reboot"],
    ...["-nic", "tap,ifname=tap0,script=no,downscript=no,model=virtio-net-pci"],
    ...["-kernel", await kernelFile("vmlinuz-*")],
    ...["-initrd", await buildImage(files)],
    ...["-append", `console=ttyS0 quiet panic=-1 systemd.unit=console.service address=${ADDRESS}`],
    ...qemuFlags,
  ]);
  try {
    await until("systemd has booted", () => qemu.exitCode !== null || shell("systemctl is-active console"));
    if (qemu.exitCode !== null) throw new Error("QEMU ended");
  } catch (cause) {
    throw new Error(`systemd did not boot:\n${readFileSync(CONSOLE, "utf8")}`, { cause });
  }
}
