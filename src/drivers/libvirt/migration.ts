import { isIPv6 } from "node:net";
import { messageOf } from "../../model/errors.js";
import { DriverError } from "../errors.js";
import { within } from "../time.js";
import type { LibvirtDaemon } from "./daemon.js";
import { JobOperation, MigrateFlag, numberIn } from "./protocol.js";

export interface MigrationTarget {
  readonly libvirt: LibvirtDaemon;
  /** Where guest memory is sent. The target's own host name when absent. */
  readonly migrationAddress?: string;
}

/** The URI by which a source's daemon reaches `target`. */
export async function migrationUriOf(target: LibvirtDaemon): Promise<string> {
  const { ssh, config } = target;
  const host = uriHost(ssh.address);
  if (config.migrationUri) return config.migrationUri.replaceAll("{host}", () => host);
  const user = ssh.config.user === "root" ? "" : `${encodeURIComponent(ssh.config.user)}@`;
  const port = ssh.config.port === 22 ? "" : `:${ssh.config.port}`;
  // Through libvirt's own proxy a failure is reported as "End of file while reading data". Netcat keeps the cause.
  const [{ socket }, netcat] = await Promise.all([target.client(), ssh.run("nc -h 2>&1 | grep -q -e -U")]);
  const proxy = netcat.status === 0 || config.socket ? `&proxy=netcat&socket=${encodeURIComponent(socket)}` : "";
  return `${target.isXen ? "xen" : "qemu"}+ssh://${user}${host}${port}/system?no_tty=1${proxy}`;
}

/**
 * A live, peer-to-peer migration, which carries on if wattfold goes away. It forces nothing that libvirt refuses.
 * `beforeStart` is called at the last moment, and stops it by throwing.
 */
export async function migrate(
  vm: string,
  source: LibvirtDaemon,
  target: MigrationTarget,
  beforeStart: () => void,
): Promise<void> {
  const { migrationBandwidthMiBPerSecond: bandwidth, migrationTunnelled } = source.config;
  const uri = await migrationUriOf(target.libvirt);
  const parameters = new Map<string, number | string>();
  if (bandwidth !== undefined && !source.isXen) parameters.set("bandwidth", Math.ceil(bandwidth));
  if (target.migrationAddress && !migrationTunnelled) {
    parameters.set("migrate_uri", `tcp://${uriHost(target.migrationAddress)}`);
  }
  const autostarts = await source.apart(async (client) => {
    const domain = await client.lookUp(vm);
    const [persistent, autostarts] = await Promise.all([client.isPersistent(domain), client.autostarts(domain)]);
    let flags = MigrateFlag.live | MigrateFlag.peerToPeer;
    if (persistent) flags |= MigrateFlag.persistOnTarget | MigrateFlag.undefineOnSource;
    if (migrationTunnelled) flags |= MigrateFlag.tunnelled;
    if (!source.isXen) flags |= MigrateFlag.abortOnError;
    beforeStart();
    await client.migrate(domain, uri, parameters, flags);
    return persistent && autostarts;
  });
  if (autostarts) await keepAutostart(vm, target.libvirt);
}

/** libvirt drops the autostart mark with the source's definition. */
async function keepAutostart(vm: string, target: LibvirtDaemon): Promise<void> {
  try {
    const client = await target.client();
    await client.enableAutostart(await client.lookUp(vm));
  } catch (error) {
    throw new DriverError("libvirt-error", `${vm} moved, but no longer starts with its host: ${messageOf(error)}`);
  }
}

export async function abortMigration(vm: string, source: LibvirtDaemon): Promise<void> {
  if (source.isXen) throw new DriverError("unsupported", "Xen cannot abort a migration");
  await source.apart(async (client) => {
    const domain = await client.lookUp(vm);
    // libvirt aborts whatever job there is, which by now might be someone's backup.
    const job = await within(source.ssh.config.timeoutSeconds / 2, client.job(domain));
    const operation = job && numberIn(job, "operation");
    if (operation !== undefined && operation !== JobOperation.migrationOut) {
      throw new DriverError("unsupported", `the job of ${vm} is not a migration, so it is left alone`);
    }
    await client.abortJob(domain);
  });
}

function uriHost(address: string): string {
  return isIPv6(address) ? `[${address}]` : address;
}
