import type { Rule, Snapshot } from "../../src/model/snapshot.js";
import { Random } from "../../src/solver/random.js";

/**
 * Puts a tenth of the VMs under rules, and asks for one spare host. The VMs are drawn without regard to where they
 * are, so most `together` rules and half of the `onlyOn` rules start broken.
 */
export function withRules(snapshot: Snapshot, seed = 1): Snapshot {
  const random = new Random(seed);
  const hosts = snapshot.hosts.map((host) => host.name);
  const zones = [0, 1].map(() => random.shuffle([...hosts]).slice(0, Math.ceil(hosts.length / 2)));
  const names = random.shuffle(snapshot.vms.map((vm) => vm.name)).slice(0, Math.round(snapshot.vms.length / 10));
  const third = Math.floor(names.length / 3);
  const confined = names.splice(0, third);
  const rules: Rule[] = zones.map((onlyOn, zone) => ({ vms: confined.filter((_, at) => at % 2 === zone), onlyOn }));
  for (const companions = names.splice(0, third); companions.length > 0;)
    rules.push({ together: companions.splice(0, 2) });
  while (names.length > 0) rules.push({ apart: names.splice(0, random.between(2, 3)) });
  return { ...snapshot, rules, policy: { ...snapshot.policy, spareHosts: 1 } };
}
