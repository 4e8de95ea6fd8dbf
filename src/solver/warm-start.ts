import type { NamedInstance } from "./instance.js";
import { type Pattern, cheapestMode, fits, loadOf } from "./packing/hosts.js";

/** Columns of an earlier period, by name, since demands change from one to the next. Plain data. */
export type WarmStart = readonly { readonly type: string; readonly vms: readonly string[] }[];

/** The earlier columns that still fit, without the VMs that are gone. */
export function patternsOf({ instance, members }: NamedInstance, warmStart: WarmStart): Pattern[] {
  const sizeOf = new Map(members.flatMap((vms, size) => vms.map((vm) => [vm.name, size] as const)));
  const typeOf = new Map(instance.types.map(({ source }, type) => [source.name, type]));
  return warmStart.flatMap((column) => {
    const type = typeOf.get(column.type);
    const vms = column.vms.flatMap((name) => sizeOf.get(name) ?? []);
    const mode = type === undefined ? -1 : cheapestMode(instance, type, loadOf(instance, vms));
    return mode >= 0 && fits(instance, { mode, vms }) ? [{ mode, vms }] : [];
  });
}

export function warmStartOf({ instance, members }: NamedInstance, patterns: readonly Pattern[]): WarmStart {
  return patterns.map(({ mode, vms }) => ({
    type: instance.types[instance.modes[mode]!.type]!.source.name,
    // VMs of one size stand side by side in a pattern, so this names as many different ones as there are.
    vms: vms.map((size, index) => members[size]![index % members[size]!.length]!.name),
  }));
}
