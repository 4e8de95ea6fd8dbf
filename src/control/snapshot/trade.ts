import type { Change } from "../../model/plan.js";
import type { Host } from "../../model/snapshot.js";

/**
 * Hosts that a plan woke so as to empty others. A boot and the moves often outlast a period, and the next plan would
 * take such a host for one that is only held on, and empty it again.
 */
export class Trade {
  private woken = new Set<string>();
  private emptied = new Set<string>();

  /** The trade lasts for as long as each plan goes on emptying hosts, or would but for `maxMigrations`. */
  notePlan(changes: readonly Change[], maxMigrations = Infinity): void {
    const hostsTold = (kind: "power-on" | "power-off"): string[] =>
      changes.flatMap((change) => (change.kind === kind ? change.host : []));
    const sources = changes.flatMap((change) => (change.kind === "migrate" ? change.from : []));
    const stopped = new Set(hostsTold("power-off"));
    this.emptied = new Set(sources.filter((host) => stopped.has(host) || sources.length >= maxMigrations));
    this.woken = new Set(this.emptied.size > 0 ? [...this.woken, ...hostsTold("power-on")] : []);
  }

  /** The same hosts, with the woken ones kept on while any that they replace is on. */
  keepOn(hosts: Host[]): Host[] {
    const replaced = hosts.find(({ name, power }) => power === "on" && this.emptied.has(name));
    if (replaced === undefined) this.woken.clear();
    const takesOver = ({ name, power, alwaysOn }: Host): boolean => power === "on" && !alwaysOn && this.woken.has(name);
    const alwaysOnBecause = `it is taking over from ${replaced?.name}`;
    return hosts.map((host) => (takesOver(host) ? { ...host, alwaysOn: true, alwaysOnBecause } : host));
  }

  hasWoken(host: string): boolean {
    return this.woken.has(host);
  }
}
