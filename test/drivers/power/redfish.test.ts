import { expect, test } from "vitest";
import { RedfishBmc } from "../../../src/drivers/power/redfish.js";
import { Machine } from "../support/machine.js";
import { CHASSIS, link, RedfishStandIn, SYSTEM } from "../support/redfish-stand-in.js";

async function start(path = "") {
  const server = await RedfishStandIn.start();
  const passwordFile = new Machine().write("/password", `${server.password}\n`);
  return { server, bmc: new RedfishBmc({ url: server.url + path, user: "admin", passwordFile, insecure: false }) };
}

test("it switches on what is off, shuts down what is on, and otherwise does nothing", async () => {
  const { server, bmc } = await start();
  for (const state of ["On", "Off"]) {
    server.powerState = state;
    await bmc.powerOn();
    await bmc.softOff();
  }
  expect(server.resets).toEqual(["GracefulShutdown", "On"]);
});

test("only Off is off", async () => {
  const { server, bmc } = await start();
  const words = [];
  for (server.powerState of ["Off", "PoweringOff", "PoweringOn", "On"]) words.push(await bmc.chassis());
  expect(words).toEqual(["off", "on", "on", "on"]);
});

test("without a graceful shutdown it presses the button, and never forces the power off", async () => {
  const { server, bmc } = await start();
  server.allowed = ["ForceOff", "PushPowerButton"];
  await bmc.softOff();
  server.allowed = ["ForceOff"];
  await expect(bmc.softOff()).rejects.toMatchObject({ kind: "unsupported" });
  expect(server.resets).toEqual(["PushPowerButton"]);
});

test("it does not guess among several systems", async () => {
  const members = { Members: [link(SYSTEM), link("/redfish/v1/Systems/2")] };
  const [vague, exact] = [await start(), await start(SYSTEM)];
  for (const { server } of [vague, exact]) server.resources.set("/redfish/v1/Systems", members);
  await expect(vague.bmc.softOff()).rejects.toThrow("manages 2 systems");
  expect(await exact.bmc.chassis()).toBe("on");
});

test("watts come from either of a chassis's meters, or from none", async () => {
  const { server, bmc } = await start();
  expect(await bmc.watts()).toBe(212);
  server.resources
    .set(CHASSIS, { EnvironmentMetrics: link("/metrics") })
    .set("/metrics", { PowerWatts: { Reading: 98.5 } });
  expect(await bmc.watts()).toBe(98.5);
  server.resources.delete("/metrics");
  expect(await bmc.watts()).toBeUndefined();
});

test("a wrong password is named as such, and not repeated", async () => {
  const { server, bmc } = await start();
  server.password = "another";
  const error = await bmc.chassis().catch((failure) => failure);
  expect(error.kind).toBe("bad-password");
  expect(error.message).not.toContain("wörd");
});

test("links and redirects are followed on the BMC alone", async () => {
  const [{ server, bmc }, elsewhere] = [await start(), await RedfishStandIn.start()];
  server.redirects.set("/redfish/v1/Systems", "/moved");
  server.resources.set("/moved", { Members: [link(SYSTEM)] }).set(CHASSIS, { Power: link(`${elsewhere.url}/power`) });
  expect(await bmc.chassis()).toBe("on");
  await expect(bmc.watts()).rejects.toThrow("not followed");
  for (const target of [elsewhere.url + SYSTEM, SYSTEM]) {
    server.redirects.set(SYSTEM, target);
    await expect(bmc.chassis()).rejects.toThrow("not followed");
  }
  expect(elsewhere.requests).toEqual([]);
});

test("an answer is bounded", async () => {
  const { server, bmc } = await start();
  server.resources.set("/redfish/v1/Systems", "x".repeat(2 ** 21));
  await expect(bmc.chassis()).rejects.toThrow("sent over");
});
