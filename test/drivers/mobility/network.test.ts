import { expect, test } from "vitest";
import { parseDomain } from "../../../src/drivers/mobility/domain-spec.js";
import { networkNeeds, networkOffers } from "../../../src/drivers/mobility/network.js";

const system = { bootId: "", pidNamespace: "", mounts: [], bridges: ["br0"], interfaces: ["br0", "ovs0", "eno1"] };

test.each([
  ['network="lan" bridge="virbr1"', "network lan"],
  ['bridge="br0"', "bridge br0"],
  ['bridge="ovs0"', "network interface ovs0"],
  ['dev="eno1"', "network interface eno1"],
])("an interface on %s needs %s", (source, need) => {
  const spec = parseDomain(`<domain><devices><interface><source ${source}/></interface></devices></domain>`);
  expect(networkNeeds(spec, system)).toEqual([need]);
  expect(networkOffers([{ name: "lan", uuid: "" }], system)).toContain(need);
  expect(networkOffers([], { ...system, bridges: [], interfaces: [] })).not.toContain(need);
});
