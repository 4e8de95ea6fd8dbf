import { writeFileSync } from "node:fs";
import { LAB, PATHS } from "./paths.js";
import { run } from "./processes.js";

/** Reserved for documentation. No namespace of the lab has a link to the outside. */
export const SUBNET = "192.0.2";
export const CONTROLLER_ADDRESS = `${SUBNET}.1`;
export const BROADCAST_ADDRESS = `${SUBNET}.255`;

export const BRIDGE = "br0";

/** Files that the controller takes from the lab. */
const SHARED_FILES = {
  "/etc/hosts": `${LAB}/hosts`,
  "/etc/nsswitch.conf": `${PATHS.machine}/etc/nsswitch.conf`,
  // ipmitool spends most of each call on reading the full list.
  "/usr/share/misc/enterprise-numbers.txt": `${PATHS.machine}/enterprise-numbers.txt`,
  "/etc/ssh/ssh_config": `${PATHS.machine}/etc/ssh/ssh_config`,
};

function ip(commands: readonly string[], namespace?: string): Promise<string> {
  return run("ip", [...(namespace ? ["-netns", namespace] : []), "-batch", "-"], { input: commands.join("\n") });
}

/** Makes the switch, with this process plugged into it, and lets every machine resolve `names`. */
export async function createNetwork(names: Readonly<Record<string, string>>): Promise<void> {
  await ip([
    `link add ${BRIDGE} address 02:00:00:00:00:fe type bridge`,
    `address add ${CONTROLLER_ADDRESS}/24 broadcast + dev ${BRIDGE}`,
    `link set ${BRIDGE} up`,
    // Without a default route, nothing can be sent to 255.255.255.255.
    `route add default dev ${BRIDGE}`,
  ]);
  // So that a machine which is off is "unreachable" within a second, and not only after a timeout.
  const arp = ["base_reachable_time_ms=500", "delay_first_probe_time=0", "retrans_time_ms=100"];
  await run(
    "sysctl",
    arp.map((setting) => `net.ipv4.neigh.${BRIDGE}.${setting}`),
  );
  const lines = Object.entries({ localhost: "127.0.0.1", ...names }).map(([name, address]) => `${address} ${name}\n`);
  writeFileSync(`${LAB}/hosts`, lines.join(""));
  for (const [path, source] of Object.entries(SHARED_FILES)) await run("mount", ["--bind", source, path]);
}

export async function removeNetwork(): Promise<void> {
  await run("umount", Object.keys(SHARED_FILES));
  await ip([`link delete ${BRIDGE}`]);
}

/** A network namespace whose eth0 is cabled to the switch. */
export class NetworkPort {
  constructor(readonly namespace: string) {}

  async create(card: { mac?: string; address?: string }): Promise<void> {
    const { namespace } = this;
    await ip([
      `netns add ${namespace}`,
      `link add to-${namespace} type veth peer name eth0 netns ${namespace}`,
      `link set to-${namespace} master ${BRIDGE} up`,
    ]);
    const settings = [
      ...(card.mac ? [`link set eth0 address ${card.mac}`] : []),
      ...(card.address ? [`address add ${card.address}/24 dev eth0`] : []),
    ];
    await ip([...settings, "link set eth0 addrgenmode none", "link set eth0 up", "link set lo up"], namespace);
  }

  async remove(): Promise<void> {
    await ip([`link delete to-${this.namespace}`, `netns delete ${this.namespace}`]);
  }

  /** Unplugged, packets vanish and nobody is told. */
  async setPlugged(plugged: boolean): Promise<void> {
    await ip([`link set to-${this.namespace} ${plugged ? `master ${BRIDGE}` : "nomaster"}`]);
  }

  /** Drops the incoming packets that an nftables expression matches. Without one, drops none. */
  async drop(match?: string): Promise<void> {
    const table = `table ip faults { chain input { type filter hook input priority 0; ${match} drop; }; }`;
    await run("nsenter", this.enter("nft", "--file", "-"), { input: `flush ruleset\n${match ? table : ""}\n` });
  }

  /** The arguments with which nsenter runs a command here. */
  enter(...command: string[]): string[] {
    return [`--net=/run/netns/${this.namespace}`, ...command];
  }
}
