import { complaintOf, quote, type Shell } from "../ssh/shell.js";
import { parseSteps, type Change, type FrequencyReading, type Knob, type Policy } from "./policy.js";

const SUBCOMMANDS: Readonly<Record<Knob, string>> = {
  governor: "set-scaling-governor",
  minKHz: "set-scaling-minfreq",
  maxKHz: "set-scaling-maxfreq",
  speedKHz: "set-scaling-speed",
};

export async function readXenpm(shell: Shell): Promise<FrequencyReading> {
  // xenpm exits with 0 whatever happens, and complains of each offline CPU, so only what it lists counts.
  const output = await shell.run(`${shell.sudo}xenpm get-cpufreq-para`);
  const policies = output.stdout.split(/^(?=cpu id\s*:)/m).flatMap((block) => policyOf(block) ?? []);
  if (policies.length === 0) {
    const cause = /^cpu id/m.test(output.stdout) ? "the hardware manages its own P-states" : complaintOf(output);
    return { owner: "xen", policies, absence: `xenpm cannot set its frequency (${cause})` };
  }
  return { owner: "xen", policies, boost: /^turbo mode\s*: enabled/m.test(output.stdout) };
}

function policyOf(block: string): Policy | undefined {
  const field = (label: string): string => new RegExp(`^ *${label} *:(.*)$`, "m").exec(block)?.[1]?.trim() ?? "";
  const bound = (label: string, which: string): number =>
    Number(new RegExp(`${which} \\[(\\d+)]`).exec(field(label))?.[1]);
  const [id, governor] = [parseInt(field("cpu id")), field("current_governor")];
  const [minKHz, maxKHz] = [bound("scaling frequency", "min"), bound("scaling frequency", "max")];
  // Under hardware-managed P-states (HWP) Xen prints no scaling range, and takes no frequency.
  if (!governor || [id, minKHz, maxKHz].some(Number.isNaN)) return undefined;
  return {
    id,
    governor,
    minKHz,
    maxKHz,
    speedKHz: Number(field("scaling_setspeed")) || undefined,
    driver: field("scaling_driver"),
    governors: field("scaling_avail_gov").split(/\s+/),
    stepsKHz: parseSteps(field("scaling_avail_freq")),
    hardwareMinKHz: bound("cpuinfo frequency", "min") || minKHz,
    hardwareMaxKHz: bound("cpuinfo frequency", "max") || maxKHz,
  };
}

/** Without a CPU's number xenpm sets them all. */
export function xenpmCommand(change: Change, sudo: string, cpuCount: number): string {
  if (change.knob === "boost") return `${sudo}xenpm ${change.value ? "enable" : "disable"}-turbo-mode`;
  const targets = change.ids.length === cpuCount ? [[]] : change.ids.map((id) => [id]);
  return targets.map((cpu) => sudo + quote("xenpm", SUBCOMMANDS[change.knob], ...cpu, change.value)).join(" && ");
}
