import { expect, test } from "vitest";
import { IpmiBmc } from "../../../src/drivers/power/ipmi.js";
import { Machine } from "../support/machine.js";

const LATE = "Error: Received an Unexpected Open Session Response\n";

/** A BMC whose first run of ipmitool fails with this complaint, and the scripts that were run. */
function failingOnce(stderr: string) {
  const passwordFile = new Machine().write("/password", "secret", 0o600);
  const scripts: string[] = [];
  const run = async (script: string) =>
    scripts.push(script) === 1
      ? { status: 1, stdout: "", stderr }
      : { status: 0, stdout: "Chassis Power is on\n", stderr: "" };
  const relay = { address: "relay", sudo: "", run };
  return { bmc: new IpmiBmc({ address: "bmc", port: 623, user: "admin", passwordFile }, () => relay), scripts };
}

test("after a late answer, an order that may have been carried out is not sent again", async () => {
  const { bmc, scripts } = failingOnce(`${LATE}No valid response received\n`);
  await expect(bmc.softOff()).rejects.toMatchObject({ kind: "bmc-slow" });
  expect(scripts).toHaveLength(1);
  await bmc.chassis();
  expect(scripts[1]).toMatch(/-N'? '?5/);
});

test("one that had no session is, and so is any question", async () => {
  await expect(failingOnce(`${LATE}Unable to establish IPMI v2 session\n`).bmc.softOff()).resolves.toBeUndefined();
  expect(await failingOnce(`${LATE}No valid response received\n`).bmc.chassis()).toBe("on");
});
