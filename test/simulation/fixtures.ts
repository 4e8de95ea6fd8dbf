import { policySchema, tariffSchema } from "../../src/input/schema/policy.js";

export const BOX = {
  name: "box",
  memoryMiB: 16_000,
  pstates: [
    { capacity: 500, watts: 150, idleWatts: 100 },
    { capacity: 1000, watts: 250, idleWatts: 100 },
  ],
};

/** `hosts` maps each host to its power or its keys; `vms` maps each VM to its host, its demand and any other keys. */
export function setting(hosts, vms, { policy = {}, simulation = {}, ...rest } = {}) {
  return {
    hostTypes: [BOX],
    hosts: Object.entries(hosts).map(([name, keys]) => ({
      name,
      type: "box",
      power: "on",
      ...(typeof keys === "string" ? { power: keys } : keys),
    })),
    vms: Object.entries(vms).map(([name, [host, demand, keys]]) => ({
      name,
      host,
      demand,
      memoryMiB: 1000,
      state: "running",
      ...keys,
    })),
    rules: [],
    policy: policySchema.parse(policy),
    tariff: tariffSchema.parse({}),
    simulation: {
      periodSeconds: 300,
      bootSeconds: 180,
      shutdownSeconds: 30,
      migrationMiBPerSecond: 100,
      ...simulation,
    },
    ...rest,
  };
}

/** A trace whose columns are functions of the seconds since its start. */
export function traceOf(rows, stepSeconds, columns, start = 0) {
  const offsets = Array.from({ length: rows }, (_, row) => row * stepSeconds);
  return {
    times: offsets.map((offset) => start + offset),
    demand: new Map(Object.entries(columns).map(([vm, at]) => [vm, Float64Array.from(offsets, (time) => at(time))])),
  };
}

/** Seeded draws from the standard normal distribution. */
export function normals(seed = 1) {
  const uniform = () => (seed = (seed * 48_271) % 2_147_483_647) / 2_147_483_647;
  return () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
}
