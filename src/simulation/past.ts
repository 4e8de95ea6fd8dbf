import type { Trace } from "../model/demand.js";
import type { Setting } from "./replay.js";

export interface Recording {
  readonly setting: Setting;
  readonly trace: Trace;
}

/**
 * Sets today's cluster at the start of its own history. Rows from before any of its VMs was sampled are left out, and
 * the first that remains becomes the demand at the start, so that today's does not leak into the past.
 */
export function replayOfPast(today: Setting, history: Trace): Recording {
  const columns = new Map(
    today.vms.flatMap(({ name }) => {
      const column = history.demand.get(name);
      return column?.some((demand) => !Number.isNaN(demand)) ? [[name, column.slice()]] : [];
    }),
  );
  const first = history.times.findIndex((_, row) => [...columns.values()].some((column) => !Number.isNaN(column[row])));
  if (first < 0 || history.times.length - first < 3) {
    throw new Error("The demand source has too little history of this cluster's VMs in that time.");
  }
  // A VM that did not exist yet had no demand. As unknown, it would hold its host at full speed until it appeared.
  for (const column of columns.values())
    column.fill(
      0,
      0,
      column.findIndex((demand) => !Number.isNaN(demand)),
    );
  const vms = today.vms.map((vm) => {
    const column = columns.get(vm.name);
    return column ? { ...vm, demand: column[first] ?? 0 } : vm;
  });
  const demand = new Map([...columns].map(([name, column]) => [name, column.subarray(first + 1)]));
  return { setting: { ...today, vms }, trace: { times: history.times.slice(first + 1), demand } };
}
