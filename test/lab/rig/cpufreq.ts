import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { attempt } from "./processes.js";

export type CpufreqDriver = "acpi-cpufreq" | "intel_pstate" | "amd-pstate-epp" | "none";

export const FREQUENCIES_MHZ = [1200, 1800, 2400];

const REAL_CPUS = "/sys/devices/system/cpu";
const KILOHERTZ = FREQUENCIES_MHZ.map((mhz) => mhz * 1000);

const LIMITS = {
  cpuinfo_min_freq: KILOHERTZ[0],
  cpuinfo_max_freq: KILOHERTZ.at(-1),
  scaling_min_freq: KILOHERTZ[0],
  scaling_max_freq: KILOHERTZ.at(-1),
  scaling_cur_freq: KILOHERTZ.at(-1),
  scaling_setspeed: "<unsupported>",
};

const WITH_FREQUENCY_TABLE = {
  scaling_available_frequencies: `${KILOHERTZ.toReversed().join(" ")} `,
  scaling_available_governors: "conservative ondemand userspace powersave performance schedutil ",
  scaling_governor: "schedutil",
};

const WITH_OWN_GOVERNORS = { scaling_available_governors: "performance powersave", scaling_governor: "powersave" };

/** Writes a stand-in for /sys/devices/system/cpu: this machine's topology, which libvirt reads, and a made-up cpufreq. */
export async function writeCpuTree(directory: string, driver: CpufreqDriver): Promise<void> {
  mkdirSync(`${directory}/cpufreq`, { recursive: true });
  const cpus = readdirSync(REAL_CPUS).filter((name) => /^cpu\d+$/.test(name));
  const copied = ["online", "offline", "present", "possible", ...cpus.map((cpu) => `${cpu}/topology`)];
  // Some files of sysfs cannot be read, and libvirt needs none of those.
  await attempt("env", ["--chdir", REAL_CPUS, "cp", "--recursive", "--parents", ...copied, directory]);
  if (driver === "none") return;

  for (const cpu of cpus) {
    const number = cpu.slice("cpu".length);
    const files = {
      ...LIMITS,
      ...(driver === "acpi-cpufreq" ? WITH_FREQUENCY_TABLE : WITH_OWN_GOVERNORS),
      scaling_driver: driver,
      affected_cpus: number,
      related_cpus: number,
    };
    const policy = `cpufreq/policy${number}`;
    mkdirSync(`${directory}/${policy}`);
    for (const [file, value] of Object.entries(files)) writeFileSync(`${directory}/${policy}/${file}`, `${value}\n`);
    symlinkSync(`../${policy}`, `${directory}/${cpu}/cpufreq`);
  }
}

export interface CpufreqPolicy {
  readonly governor: string;
  /** The fastest that a kernel would run the CPU with these settings. */
  readonly mhz: number;
}

export function readPolicies(directory: string): CpufreqPolicy[] {
  const policies = readdirSync(`${directory}/cpufreq`).filter((name) => name.startsWith("policy"));
  return policies.map((policy) => {
    const read = (file: string) => readFileSync(`${directory}/cpufreq/${policy}/${file}`, "utf8").trim();
    const governor = read("scaling_governor");
    const ceiling = Number(read("scaling_max_freq"));
    const kilohertz = governor === "userspace" ? Math.min(ceiling, Number(read("scaling_setspeed"))) : ceiling;
    return { governor, mhz: kilohertz / 1000 };
  });
}
