import { expect, test } from "vitest";
import { isThisHost, isThisVm, readControllerIdentity } from "../../../src/drivers/mobility/controller-identity.js";
import { Machine } from "../support/machine.js";

const identity = { bootId: "boot-1", pidNamespace: "pid:[77]", uuids: [], macs: [] };

test.each([
  ["shares its processes", "boot-1", "pid:[77]", true],
  ["owns the kernel that its container runs on", "boot-1", "pid:[4026531836]", true],
  ["is another container on the same kernel", "boot-1", "pid:[78]", false],
  ["has another kernel", "boot-2", "pid:[4026531836]", false],
])("a host that %s is told apart", (_, bootId, pidNamespace, expected) => {
  expect(isThisHost(identity, { bootId, pidNamespace, bridges: [], interfaces: [], mounts: [] })).toBe(expected);
});

test("the VM that wattfold runs in is known by its UUID or by a network card", () => {
  const machine = new Machine();
  machine.write("/sys/class/dmi/id/product_uuid", "68C941BE-4B36-4E17-B486-A401DB407532\n");
  machine.write("/sys/class/net/eth0/address", "52:54:00:aa:bb:cc\n");
  const own = readControllerIdentity(machine.root);
  expect(isThisVm(own, "68c941be4b364e17b486a401db407532", [])).toBe(true);
  expect(isThisVm(own, "11".repeat(16), ["52:54:00:aa:bb:cc"])).toBe(true);
  expect(isThisVm(own, "11".repeat(16), ["52:54:00:aa:bb:cd"])).toBe(false);
});
