import { expect, test } from "vitest";
import { FrequencyControl } from "../../../src/drivers/cpufreq/control.js";
import { changesBetween } from "../../../src/drivers/cpufreq/policy.js";
import { obstacleTo, pstateOf } from "../../../src/drivers/cpufreq/pstates.js";
import { Machine } from "../support/machine.js";

const FOLDER = "/sys/devices/system/cpu/cpufreq";
const MHZ = [1200, 1800, 2400];
const ACPI = {
  affected_cpus: 0,
  scaling_driver: "acpi-cpufreq",
  scaling_governor: "schedutil",
  scaling_available_governors: "ondemand userspace powersave performance schedutil ",
  scaling_available_frequencies: "2400000 1800000 1200000 ",
  scaling_setspeed: "<unsupported>",
  scaling_min_freq: 1200000,
  scaling_max_freq: 2400000,
  cpuinfo_min_freq: 1200000,
  cpuinfo_max_freq: 2400000,
};
const INTEL = {
  ...ACPI,
  scaling_driver: "intel_pstate",
  scaling_governor: "powersave",
  scaling_available_governors: "performance powersave",
  scaling_available_frequencies: undefined,
  scaling_max_freq: 3500000,
  cpuinfo_max_freq: 3500000,
};

function host(...policies: object[]) {
  const machine = new Machine();
  for (const [id, files] of policies.entries()) {
    for (const [file, value] of Object.entries(files)) {
      if (value !== undefined) machine.write(`${FOLDER}/policy${id}/${file}`, `${value}\n`);
    }
  }
  const control = new FrequencyControl(machine, false);
  return {
    machine,
    control,
    each: (file: string) => policies.map((_, id) => machine.read(`${FOLDER}/policy${id}/${file}`)),
    pstate: async (mhz = MHZ) => pstateOf(await control.read(), mhz),
  };
}

test("the userspace governor is set on every policy", async () => {
  const { control, each, pstate } = host(...Array(12).fill(ACPI));
  await control.set(MHZ, 1);
  expect(each("scaling_governor")).toEqual(Array(12).fill("userspace"));
  expect(each("scaling_setspeed")).toEqual(Array(12).fill("1800000"));
  expect(await pstate()).toBe(1);
});

test.each(["intel_pstate", "amd-pstate-epp"])(
  "%s is capped, and the fastest P-state frees its turbo",
  async (driver) => {
    const { control, each } = host({ ...INTEL, scaling_driver: driver });
    await control.set(MHZ, 0);
    expect([each("scaling_max_freq"), each("scaling_governor")]).toEqual([["1200000"], ["powersave"]]);
    await control.set(MHZ, 2);
    expect(each("scaling_max_freq")).toEqual(["3500000"]);
  },
);

test.each([
  ["a load-following governor", [ACPI], 2],
  ["intel_pstate's powersave", [INTEL], 2],
  ["a boost frequency above the steps", [{ ...ACPI, cpuinfo_max_freq: 3700000 }], 2],
  ["slower cores beside fast ones", [INTEL, { ...INTEL, cpuinfo_max_freq: 2000000, scaling_max_freq: 2000000 }], 2],
  ["a cap that the driver rounded", [{ ...INTEL, scaling_max_freq: 1795000 }], 1],
  ["one capped policy", [ACPI, { ...ACPI, scaling_max_freq: 1800000 }], 1],
  ["the generic powersave governor", [{ ...ACPI, scaling_governor: "powersave" }], 0],
  ["a cap below every P-state", [{ ...INTEL, cpuinfo_min_freq: 400000, scaling_max_freq: 800000 }], 0],
])("the P-state is read from a host with %s", async (_, policies, expected) => {
  expect(await host(...policies).pstate()).toBe(expected);
});

test("limits that stand in the way are moved", async () => {
  const { control, each } = host({ ...ACPI, scaling_min_freq: 1800000, scaling_max_freq: 1800000 });
  await control.set(MHZ, 0);
  await control.set(MHZ, 2);
  expect([each("scaling_min_freq"), each("scaling_max_freq")]).toEqual([["1200000"], ["2400000"]]);
});

test("a governor that pins the lowest frequency gives way where there is no userspace", async () => {
  const { control, each } = host({
    ...ACPI,
    scaling_governor: "powersave",
    scaling_available_governors: "powersave ondemand",
  });
  await control.set(MHZ, 1);
  expect([each("scaling_governor"), each("scaling_max_freq")]).toEqual([["ondemand"], ["1800000"]]);
});

test("a minimum is never written above its maximum", () => {
  const at = (minKHz: number, maxKHz: number) => ({ policies: [{ id: 0, governor: "g", minKHz, maxKHz }] });
  expect(changesBetween(at(1, 2), at(3, 4)).map(({ knob }) => knob)).toEqual(["maxKHz", "minKHz"]);
  expect(changesBetween(at(3, 4), at(1, 2)).map(({ knob }) => knob)).toEqual(["minKHz", "maxKHz"]);
});

test("the fastest P-state takes ACPI's turbo step, and the one below it does not", async () => {
  const turbo = { ...ACPI, scaling_available_frequencies: "2401000 2400000 1200000", scaling_max_freq: 2401000 };
  const { control, each } = host(turbo);
  await control.set([1200, 2400], 1);
  expect(each("scaling_setspeed")).toEqual(["2401000"]);
  await control.set([1200, 2400, 2401], 1);
  expect(each("scaling_setspeed")).toEqual(["2400000"]);
});

test("boost is switched only for a type with a P-state that needs it, and is restored", async () => {
  const { machine, control, pstate } = host(ACPI);
  machine.write(`${FOLDER}/boost`, "1\n");
  const [saved, boosted] = [await control.save(), [...MHZ, 3400]];
  await control.set(MHZ, 0);
  expect(machine.read(`${FOLDER}/boost`)).toBe("1");
  await control.set(boosted, 2);
  expect([machine.read(`${FOLDER}/boost`), await pstate(boosted)]).toEqual(["0", 2]);
  await control.restore(saved);
  expect([machine.read(`${FOLDER}/boost`), await pstate(boosted)]).toEqual(["1", 3]);
});

test("the policy of an offline CPU is neither read nor written", async () => {
  const { control, each } = host(ACPI, { ...ACPI, affected_cpus: "", scaling_max_freq: 1200000 });
  await control.set(MHZ, 1);
  expect(each("scaling_governor")).toEqual(["userspace", "schedutil"]);
});

test("a host without cpufreq is at its fastest P-state, and can be at no other", async () => {
  const { control, pstate } = host();
  expect([await pstate(), obstacleTo(await control.read(), MHZ)]).toEqual([2, "it has no cpufreq driver"]);
  await control.set(MHZ, 2);
  await control.restore(await control.save());
  await expect(control.set(MHZ, 1)).rejects.toThrow("no cpufreq driver");
});

test("P-states that the host cannot tell apart are named", async () => {
  const { control } = host(ACPI);
  await expect(control.set([1200, 1500, 1800], 0)).rejects.toThrow("cannot tell 1500 MHz from 1800 MHz");
});

test("a write that fails, or that changes nothing, is an error", async () => {
  const { machine, control } = host(ACPI);
  machine.install("tee", "cat >/dev/null");
  await expect(control.set(MHZ, 0)).rejects.toThrow("it is at 2400 MHz, not 1200 MHz");
  machine.install("tee", "echo 'tee: Invalid argument' >&2; exit 1");
  await expect(control.set(MHZ, 0)).rejects.toThrow("Invalid argument");
});

test("each policy gets its own settings back", async () => {
  const { control, each } = host(ACPI, {
    ...ACPI,
    scaling_governor: "userspace",
    scaling_setspeed: 1800000,
    scaling_min_freq: 1800000,
  });
  const saved = await control.save();
  await control.set(MHZ, 0);
  await control.restore(saved);
  expect(each("scaling_governor")).toEqual(["schedutil", "userspace"]);
  expect([each("scaling_setspeed")[1], each("scaling_min_freq")[1]]).toEqual(["1800000", "1800000"]);
});

test.each([
  "not JSON",
  '{"policies":[{"id":0,"governor":"x; echo y","minKHz":1,"maxKHz":2}]}',
  '{"policies":[{"id":"0/../x","governor":"ondemand","minKHz":1,"maxKHz":2}]}',
])("the saved text %s never reaches a shell", async (saved) => {
  const { machine, control } = host(ACPI);
  await expect(control.restore(saved)).rejects.toThrow("damaged");
  expect(machine.scripts).toEqual([]);
});
