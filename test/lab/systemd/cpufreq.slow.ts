// The frequency driver against the kernel's own cpufreq, with made-up ACPI tables for the firmware.
import { beforeAll, describe, expect, test } from "vitest";
import { FrequencyControl } from "../../../src/drivers/cpufreq/control.js";
import { FOLDER } from "../../../src/drivers/cpufreq/sysfs.js";
import { Lab, LAB, run, until } from "../lab.js";
import { REPOSITORY } from "../rig/paths.js";
import { kernelFile } from "./image.js";
import { bootSystemd, runScript, shell } from "./virtual-machine.js";

const MHZ = [1200, 1800, 2400];
const POLICY = `${FOLDER}/policy0`;

const control = new FrequencyControl({ address: "the machine", sudo: "", run: runScript }, false);
const settings = async () => (await shell(`cat ${POLICY}/scaling_governor ${POLICY}/scaling_max_freq`)).split("\n");
const settlesAt = (governor: string, maxKHz: number) =>
  expect.poll(settings, { timeout: 30_000 }).toEqual([governor, String(maxKHz)]);
const runsAt = (kHz: number) =>
  expect.poll(() => shell(`cat ${POLICY}/scaling_cur_freq`), { timeout: 30_000 }).toBe(String(kHz));
const firmwareLimit = (on: boolean) => shell(`cat /sys/bus/acpi/devices/WATT0001:00/${on ? "sun" : "hrv"}`);

beforeAll(async () => {
  await Lab.start({ hosts: 0 });
  await run("iasl", ["-p", `${LAB}/pstates`, `${REPOSITORY}test/lab/systemd/pstates.asl`]);
  const modules = {
    "/driver.ko": await kernelFile("acpi-cpufreq.ko*"),
    "/userspace.ko": await kernelFile("cpufreq_userspace.ko*"),
  };
  // acpi-cpufreq refuses QEMU's default CPU, which it takes for an AMD K8.
  await bootSystemd(modules, ["-cpu", "Nehalem", "-acpitable", `file=${LAB}/pstates.aml`]);
  await shell("busybox insmod /driver.ko");
});

describe.each(["schedutil", "userspace"])("a host that is slowed under the governor %s", (governor) => {
  beforeAll(async () => {
    if (governor === "userspace") await shell("busybox insmod /userspace.ko");
  });

  test("has its own governor again at the fastest P-state", async () => {
    await control.set(MHZ, 0);
    await runsAt(1_200_000);
    expect([(await settings())[0], (await control.speed(MHZ)).pstate]).toEqual([governor, 0]);
    await control.set(MHZ, 2);
    await settlesAt("schedutil", 2_400_000);
  });

  test.each(["before", "after"])("keeps no limit of the firmware's that ends %s it is restored", async (when) => {
    await firmwareLimit(true);
    await settlesAt("schedutil", 1_800_000);
    expect((await control.speed(MHZ)).topPState).toBe(1);
    const saved = await control.save();
    await control.set(MHZ, 0);
    if (when === "before") await firmwareLimit(false);
    await control.restore(saved);
    await firmwareLimit(false);
    await settlesAt("schedutil", 2_400_000);
  });

  test("keeps the administrator's limit", async () => {
    await shell(`echo 1800000 >${POLICY}/scaling_max_freq`);
    await settlesAt("schedutil", 1_800_000);
    const saved = await control.save();
    await control.set(MHZ, 0);
    await control.restore(saved);
    await settlesAt("schedutil", 1_800_000);
    await shell(`echo 2400000 >${POLICY}/scaling_max_freq`);
    await settlesAt("schedutil", 2_400_000);
  });

  test("returns to its own settings when the lease runs out", async () => {
    await control.set(MHZ, 0);
    await control.renew(2);
    await until("the watcher has let go", async () => (await control.read()).own === undefined);
    await settlesAt("schedutil", 2_400_000);
    await control.renew(1800);
  });
});
