import { expect, test } from "vitest";
import type { LibvirtClient } from "../../../src/drivers/libvirt/client.js";
import { parseDomain } from "../../../src/drivers/mobility/domain-spec.js";
import { Platform } from "../../../src/drivers/mobility/platform.js";

const MODELS: Record<string, string[]> = { Nehalem: ["sse4.2"], Haswell: ["sse4.2", "avx2", "hle"] };
const features = (policy: string, ...names: string[]) =>
  names.map((name) => `<feature policy="${policy}" name="${name}"/>`).join("");

function platform({
  model = "Haswell",
  vendor = "Intel",
  stepping = 2,
  more = "",
  hypervisor = "kvm",
  machine = "q35-7.2",
  hugePages = 0,
}) {
  const client = {
    capabilitiesXml: async () => `<capabilities><host>
      <cpu><arch>x86_64</arch><model>${model}</model><vendor>${vendor}</vendor>
        <signature family="6" model="63" stepping="${stepping}"/><pages size="4"/><pages size="2048"/></cpu>
      <topology><cells><cell><pages size="4">99</pages><pages size="2048">${hugePages}</pages></cell></cells></topology></host>
      <guest><arch><machine>${machine}</machine><domain type="qemu"/><domain type="${hypervisor}"/></arch></guest></capabilities>`,
    domainCapabilitiesXml: async () => `<domainCapabilities><cpu>
      <mode name="host-model"><model>${model}</model>${more}</mode>
      <mode name="custom"><model usable="yes">Nehalem</model><model usable="no">Haswell</model></mode></cpu></domainCapabilities>`,
    expandedCpuXml: async (xml: string) =>
      `<cpu>${features("require", ...MODELS[/<model>(.*)<\/model>/.exec(xml)![1]])}</cpu>`,
  };
  return Platform.read(client as unknown as LibvirtClient);
}

/** What the target lacks for a guest of the source. */
async function lacking(xml: string, target: object, source: object = {}) {
  const spec = parseDomain(`<domain type="kvm"><os><type machine="q35-7.2"/></os>${xml}</domain>`);
  const { offers } = await platform(target);
  return (await (await platform(source)).needsOf(spec)).filter((need) => !offers.includes(need));
}

const cpu = (model: string, more = "") => `<cpu mode="custom"><model>${model}</model>${more}</cpu>`;
const withoutHle = { more: features("disable", "hle") };

test("a guest needs the features of its model, not of its host", async () => {
  expect(await lacking(cpu("Nehalem"), { model: "Nehalem" })).toEqual([]);
  expect(await lacking(cpu("Haswell"), { model: "Nehalem" })).toEqual(["CPU feature avx2", "CPU feature hle"]);
});

test("features that were added to a model count, and those that were taken from it do not", async () => {
  expect(await lacking(cpu("Nehalem", features("require", "hle")), withoutHle)).toEqual(["CPU feature hle"]);
  expect(await lacking(cpu("Haswell", features("disable", "hle")), withoutHle)).toEqual([]);
});

test("a feature that its own host lacks is not needed of the next", async () => {
  expect(await lacking(cpu("Haswell"), withoutHle, withoutHle)).toEqual([]);
});

test("host-model needs all of its host's features, and host-passthrough the very same CPU", async () => {
  const passthrough = '<cpu mode="host-passthrough"/>';
  expect(await lacking('<cpu mode="host-model"/>', withoutHle)).toEqual(["CPU feature hle"]);
  expect(await lacking(passthrough, {})).toEqual([]);
  for (const target of [{ stepping: 3 }, withoutHle]) {
    expect(await lacking(passthrough, target)).toEqual([expect.stringContaining("the same CPU (Intel Haswell")]);
  }
});

test("the vendor, the hypervisor, the machine type and huge pages must be there", async () => {
  const huge = '<memoryBacking><hugepages><page size="2048"/></hugepages></memoryBacking>';
  expect(await lacking("", { vendor: "AMD" })).toEqual(["a CPU by Intel"]);
  expect(await lacking("", { hypervisor: "qemu" })).toEqual(["hypervisor kvm"]);
  expect(await lacking("", { machine: "q35-6.2" })).toEqual(["machine type q35-7.2"]);
  expect(await lacking(huge, {})).toEqual(["huge pages of 2048 KiB"]);
  expect(await lacking(huge, { hugePages: 512 })).toEqual([]);
});
