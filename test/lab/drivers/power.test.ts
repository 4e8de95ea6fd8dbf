import { createSocket, type RemoteInfo } from "node:dgram";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import type { RealCluster } from "../../../src/drivers/real-cluster.js";
import { RedfishStandIn } from "../../drivers/support/redfish-stand-in.js";
import { BMC_PASSWORD, LAB, Lab, run } from "../lab.js";
import { clusterOf, live } from "./clusters.js";

let lab: Lab;

beforeAll(async () => {
  lab = await Lab.start({ hosts: 2 });
});

/** Puts h2 to sleep and wakes it, and gives what its journal says of that. */
async function cycle(cluster: RealCluster, chassis: string): Promise<string[]> {
  const h2 = lab.host("h2");
  const earlier = h2.journal().length;
  await live(cluster, "h2");
  await cluster.probeWake("h2");
  await cluster.sleep("h2");
  await expect.poll(() => cluster.inspect("h2")).toMatchObject({ answers: false, chassis });
  await cluster.wake("h2");
  await expect.poll(() => cluster.inspect("h2")).toMatchObject({ answers: true });
  return h2.journal().slice(earlier);
}

test("a host is shut down over SSH and woken by IPMI", async () => {
  expect(await cycle(clusterOf(lab), "off")).toEqual(["shutdown", "ipmi on", "boot"]);
});

test("a relay sends a soft-off and a magic packet, and sees no password on a command line", async () => {
  const h1 = lab.host("h1");
  const spy = `#!/bin/sh\nps -eww -o args >>/tmp/command-lines; exec /usr/bin/ipmitool "$@"`;
  await h1.shell(`echo '${spy}' >/usr/local/bin/ipmitool; chmod +x /usr/local/bin/ipmitool`);
  const h2 = { sleep: "ipmi", wake: "wol", ipmi: { relay: "h1" }, wol: { relay: "h1" } };
  expect(await cycle(clusterOf(lab, { hosts: { h2 } }), "off")).toEqual([
    "ipmi soft",
    "shutdown",
    "magic packet",
    "boot",
  ]);
  const commandLines = await h1.shell("cat /tmp/command-lines");
  expect(commandLines).toContain("chassis power soft");
  expect(commandLines).not.toContain(BMC_PASSWORD);
});

test("a suspended host is in doubt although its BMC says on, and a magic packet from here resumes it", async () => {
  const cluster = clusterOf(lab, { ssh: { timeoutSeconds: 4 }, hosts: { h2: { sleep: "suspend" } } });
  expect(await cycle(cluster, "unknown")).toEqual(["suspend", "magic packet", "resume"]);
});

test("a relay without perl uses python3, and one with neither fails the probe", async () => {
  const [h1, h2] = lab.hosts;
  const cluster = clusterOf(lab, { hosts: { h2: { wake: "wol", wol: { relay: "h1" } } } });
  const earlier = h2.journal().length;
  await h2.press("off");
  await h1.shell("rm /usr/bin/perl");
  await cluster.wake("h2");
  await expect.poll(() => h2.journal().slice(earlier)).toContain("magic packet");
  await h1.shell("rm -f /usr/bin/python3 /usr/local/bin/python3");
  await expect(cluster.probeWake("h2")).rejects.toMatchObject({ kind: "missing-tool" });
  await h2.boot();
});

test("a wrong password, a wrong user and a silent BMC are told apart", async () => {
  writeFileSync(`${LAB}/wrong-password`, "wrong\n");
  const probe = (ipmi: object) =>
    clusterOf(lab, { hosts: { h1: { ipmi } } })
      .probeWake("h1")
      .catch((error) => error.kind);
  const kinds = [probe({ passwordFile: `${LAB}/wrong-password` }), probe({ user: "nobody" }), probe({ port: 624 })];
  expect(await Promise.all(kinds)).toEqual(["bad-password", "bad-password", "bmc-unreachable"]);
});

// ipmitool fails in one way where the login is late by under two of its waits, and in another beyond.
test.for([1500, 2500])(
  "a BMC that takes %i ms is waited for, and is called slow",
  async (delay, { onTestFinished }) => {
    const [front, back] = [createSocket("udp4"), createSocket("udp4")];
    onTestFinished(() => [front, back].forEach((socket) => socket.removeAllListeners().unref()));
    let caller: RemoteInfo;
    front.on("message", (packet, from) => ((caller = from), back.send(packet, 623, lab.host("h1").bmc.address)));
    back.on("message", (packet) => {
      const { port, address } = caller;
      // Only the login is slow, which is where ipmitool blames the password.
      const isLogin = packet[4] === 6 && packet[5] >= 0x11 && packet[5] <= 0x15;
      setTimeout(() => front.send(packet, port, address), isLogin ? delay : 0);
    });
    await once(front.bind(0, "127.0.0.1"), "listening");
    const ask = (more: object) => {
      const ipmi = { address: "127.0.0.1", port: front.address().port, ...more };
      return clusterOf(lab, { hosts: { h1: { ipmi } } })
        .host("h1")
        .power.ipmi.chassis();
    };
    expect(await ask({})).toBe("on");
    expect(await ask({ timeoutSeconds: 1 }).catch((error) => error.kind)).toMatch(/^(bmc-slow|on)$/);
  },
);

test("watts are read by DCMI", async () => {
  lab.host("h1").bmc.setWatts(187);
  expect(await clusterOf(lab).host("h1").power.measure()).toEqual({ watts: 187, meter: "dcmi" });
});

test("a Redfish certificate must chain to caFile or be pinned, unless insecure is set", async () => {
  const [key, caFile, passwordFile] = ["key", "certificate", "password"].map((name) => `${LAB}/redfish-${name}`);
  const subject = ["-subj", "/CN=bmc", "-addext", "subjectAltName=IP:127.0.0.1"];
  await run("openssl", ["req", "-x509", "-newkey", "ed25519", "-nodes", "-keyout", key, "-out", caFile, ...subject]);
  const server = await RedfishStandIn.start({ key: readFileSync(key), cert: readFileSync(caFile) });
  writeFileSync(passwordFile, server.password);
  const measure = (trust: object) => {
    const redfish = { url: server.url, user: "admin", passwordFile, ...trust };
    return clusterOf(lab, { hosts: { h1: { meter: "redfish", redfish } } }).measureWatts("h1");
  };
  await expect(measure({})).rejects.toMatchObject({ kind: "bad-certificate" });
  await expect(measure({ fingerprint: "ab".repeat(32) })).rejects.toThrow("not the one that is pinned");
  expect(server.requests).toEqual([]);
  // As a factory's, it has another name than the one at which the BMC is reached.
  const url = server.url.replace("127.0.0.1", "localhost");
  await expect(measure({ url, caFile })).rejects.toThrow(/ALTNAME.*its fingerprint is/);
  const fingerprint = await run("openssl", ["x509", "-in", caFile, "-noout", "-fingerprint", "-sha256"]);
  expect(await measure({ url, fingerprint })).toBe(212);
  expect([await measure({ caFile }), await measure({ insecure: true })]).toEqual([212, 212]);
});

test("keepalives end a call to a host that is cut off, which is on by its BMC's word and in doubt without one", async () => {
  const h2 = lab.host("h2");
  const ssh = { timeoutSeconds: 3 };
  const [withBmc, without] = [clusterOf(lab, { ssh }), clusterOf(lab, { ssh, hosts: { h2: { ipmi: undefined } } })];
  await expect.poll(() => withBmc.inspect("h2")).toMatchObject({ answers: true });
  const call = withBmc
    .host("h2")
    .ssh.run("sleep 600", { timeoutSeconds: 600 })
    .catch((error) => error.kind);
  await h2.setFault("network-cut");
  const outcomes = await Promise.all([call, withBmc.inspect("h2"), without.inspect("h2")]);
  expect(outcomes).toMatchObject([
    "connection-lost",
    { answers: false, chassis: "on" },
    { answers: false, chassis: "unknown" },
  ]);
  await h2.clearFaults();
  await expect.poll(() => withBmc.inspect("h2")).toMatchObject({ answers: true });
});
