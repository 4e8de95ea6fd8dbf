import { expect, test } from "vitest";
import { SpareRoom } from "../../src/control/snapshot/spare-room.js";

/** One VM on each of these hosts, sharing `demand`. */
function clusterOf(names, demand) {
  return {
    hostTypes: [{ name: "node", pstates: [{ capacity: 1000, watts: 200 }] }],
    hosts: ["h1", "h2", "h3"].map((name) => ({ name, type: "node", power: "on" })),
    vms: names.map((host) => ({ name: host, host, state: "running", demand: demand && demand / names.length })),
    policy: { maxUtilization: 0.8 },
  };
}

test.each([
  ["goes on through a swing that one host fewer would serve", ["h1", "h2", "h3"], ["h1", "h2", "h3"], 1500, 300],
  ["begins anew after one that it would not", ["h1", "h2", "h3"], ["h1", "h2", "h3"], 1700, 100],
  ["begins anew when other hosts hold the VMs", ["h1", "h2"], ["h1", "h3"], 100, 0],
  ["begins anew after a gap in monitoring", ["h1", "h2"], ["h1", "h2"], null, 100],
  ["goes on for a single host that is half idle", ["h1"], ["h1"], 390, 300],
])("the time with room to spare %s", (_, hosts, hostsMeanwhile, demandMeanwhile, seconds) => {
  const room = new SpareRoom();
  room.secondsAt(0, clusterOf(hosts, 100));
  room.secondsAt(200, clusterOf(hostsMeanwhile, demandMeanwhile));
  expect(room.secondsAt(300, clusterOf(hosts, 100))).toBe(seconds);
});
