import { readFileSync, writeFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { Lab } from "../lab.js";
import { REPOSITORY } from "../rig/paths.js";
import { clusterOf, live } from "./clusters.js";

const asUser = { ssh: { user: "wattfold" } };
let lab: Lab;

beforeAll(async () => {
  lab = await Lab.start({ hosts: 2 });
});

function installDocumentedSudoers(name: string): Promise<string> {
  const host = lab.host(name);
  const [, lines] = /```sudoers\n(.*?)```/s.exec(readFileSync(`${REPOSITORY}/docs/hosts.md`, "utf8"))!;
  writeFileSync(`${host.directory}/tmp/sudoers`, lines);
  return host.shell("install -m 440 /tmp/sudoers /etc/sudoers.d/wattfold; visudo --check");
}

test("without sudoers lines a user can look, and is told why it can do no more", async () => {
  const cluster = clusterOf(lab, asUser);
  expect((await live(cluster, "h1")).pstate).toBe(2);
  await expect(cluster.setPState("h1", 0)).rejects.toMatchObject({ kind: "sudo-denied" });
  await expect(cluster.sleep("h1")).rejects.toMatchObject({ kind: "sudo-denied" });
});

test("a user who may write the cpufreq files needs no sudo", async () => {
  await lab.host("h2").shell("cd /sys/devices/system/cpu/cpufreq; chgrp libvirt */scaling_*; chmod 664 */scaling_*");
  await clusterOf(lab, asUser).setPState("h2", 1);
  expect(lab.host("h2").cpufreq()[0].mhz).toBe(1800);
});

test("a user migrates a guest to a daemon that listens on the modular socket alone", async () => {
  await lab.startGuest("web", "h1");
  await lab.host("h2").shell("mv /run/libvirt/libvirt-sock /run/libvirt/virtqemud-sock");
  await clusterOf(lab, asUser).migrate("web", "h1", "h2");
  await lab.host("h2").shell("mv /run/libvirt/virtqemud-sock /run/libvirt/libvirt-sock");
  expect(await lab.placement()).toEqual({ h1: [], h2: ["web"] });
});

test("the documented sudoers lines allow what wattfold runs, and no other file or argument", async () => {
  await installDocumentedSudoers("h1");
  await lab.host("h1").shell("install /usr/bin/true /usr/sbin/xenpm");
  const cluster = clusterOf(lab, asUser);
  const allows = async (command: string) => (await cluster.host("h1").ssh.run(`sudo -n -l ${command}`)).status === 0;
  const [policy, zone] = ["/sys/devices/system/cpu/cpufreq/policy0", "/sys/class/powercap/intel-rapl:0"];
  const used = [
    "systemctl suspend",
    `cat ${zone}/energy_uj ${zone}:1/energy_uj`,
    "tee /sys/devices/system/cpu/cpufreq/boost",
    ...["get-cpufreq-para", "set-scaling-governor userspace", "set-scaling-speed 3 1800000", "disable-turbo-mode"].map(
      (args) => `xenpm ${args}`,
    ),
  ];
  const others = [
    `tee ${policy}/scaling_governor /tmp/other`,
    `cat ${zone}/../name`,
    "poweroff --force",
    "systemctl reboot",
  ];
  for (const command of [...used, ...others]) expect(await allows(command), command).toBe(used.includes(command));

  const saved = await cluster.saveFrequency("h1");
  await cluster.setPState("h1", 0);
  expect(lab.host("h1").cpufreq()[0]).toEqual({ governor: "userspace", mhz: 1200 });
  await cluster.restoreFrequency("h1", saved);
  await cluster.sleep("h1");
  await expect.poll(() => lab.host("h1").power()).toBe("off");
});

test("polkit lets in the libvirt group and nobody else", async () => {
  // The action and the rule are those that distributions install with libvirt's system service.
  await lab.host("h2").shell(`
    printf '%s\\n' messagebus:x:900:65534::/:/bin/false polkitd:x:901:901::/:/bin/false stranger:x:1001:1000::/tmp:/bin/sh >>/etc/passwd
    echo polkitd:x:901: >>/etc/group; echo 'stranger:*:19000::::::' >>/etc/shadow
    echo '<policyconfig><action id="org.libvirt.unix.manage"><defaults><allow_any>no</allow_any></defaults></action></policyconfig>' \\
      >/usr/share/polkit-1/actions/org.libvirt.unix.policy
    echo 'polkit.addRule(function (action, subject) { if (subject.isInGroup("libvirt")) return polkit.Result.YES; });' \\
      >/usr/share/polkit-1/rules.d/60-libvirt.rules
    chmod 755 /usr/share/polkit-1/rules.d
    sed -i 's/^auth_unix_rw.*/auth_unix_rw = "polkit"/; s/0770/0777/' /etc/libvirt/libvirtd.conf
    mkdir -p /run/dbus; dbus-daemon --system --fork --nopidfile
    setsid --fork /usr/lib/polkit-1/polkitd --no-debug </dev/null >/dev/null 2>&1
    old=$(cat /run/libvirtd.pid); kill $old; while [ -e /proc/$old ]; do sleep 0.1; done
    mkdir -p /var/log/libvirt; libvirtd --daemon`);
  const member = clusterOf(lab, asUser);
  await expect.poll(() => member.host("h2").look()).toMatchObject({ answers: true });
  await expect(
    clusterOf(lab, { ssh: { user: "stranger" } })
      .host("h2")
      .look(),
  ).rejects.toMatchObject({ kind: "libvirt-denied" });
});
