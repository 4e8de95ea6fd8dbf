import { describeChange } from "../../src/model/plan.js";
import { setting } from "../simulation/fixtures.js";

/** At 80%, a large host serves 400 or 800, and a small one 160 or 320. */
export const TYPES = [
  {
    name: "box",
    memoryMiB: 32_000,
    cores: 4,
    pstates: [
      { capacity: 500, watts: 150 },
      { capacity: 1000, watts: 220 },
    ],
  },
  {
    name: "small",
    memoryMiB: 16_000,
    cores: 4,
    pstates: [
      { capacity: 200, watts: 60 },
      { capacity: 400, watts: 90 },
    ],
  },
];

export const SMALL = { type: "small" };

/** Hosts are boxes unless they say otherwise, and each VM is `[host, demand, other keys]`. */
export function cluster(hosts, vms, { policy = {}, ...rest } = {}) {
  return setting(hosts, vms, { hostTypes: TYPES, policy: { paybackSeconds: 86_400, ...policy }, ...rest });
}

export const changesOf = (plan) => plan.actions.map(describeChange);
export const movesOf = (plan) => plan.actions.filter((action) => action.kind === "migrate");
