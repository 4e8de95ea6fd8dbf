import { modeWatts } from "../instance.js";
import type { Random } from "../random.js";
import type { Search } from "../search.js";
import { type Pattern, cheapestMode, loadOf, memoryOf } from "./hosts.js";

/** Effort is counted in visits of the repacking, and one takes about as long as this many trials. */
const TRIALS_PER_VISIT = 10;

interface Host {
  mode: number;
  readonly vms: number[];
  load: number;
  memory: number;
  watts: number;
}

/**
 * Tries random moves and swaps between two hosts, and keeps each that does not raise the watts. Where watts depend on
 * load, this shifts load to the hosts that carry it most cheaply.
 */
export function polish(search: Search, start: readonly Pattern[], visits: number, random: Random): Pattern[] {
  const { instance } = search;
  const { sizes, modes } = instance;
  const hosts = start.map(({ mode, vms }): Host => {
    const load = loadOf(instance, vms);
    const watts = vms.length > 0 ? modeWatts(modes[mode]!, load) : 0;
    return { mode, vms: [...vms], load, memory: memoryOf(instance, vms), watts };
  });
  const modeAfter = (host: Host, load: number, memory: number): number => {
    const { type, memory: limit } = modes[host.mode]!;
    return host.memory + memory > limit ? -1 : cheapestMode(instance, type, host.load + load);
  };
  const change = (host: Host, mode: number, load: number, memory: number, watts: number): void => {
    host.mode = mode;
    host.load += load;
    host.memory += memory;
    host.watts = watts;
  };

  for (let trial = 0; trial < visits * TRIALS_PER_VISIT && hosts.length > 1; trial++) {
    if (trial % 4096 === 0 && search.isOver()) break;
    const from = random.pick(hosts);
    const to = random.pick(hosts);
    if (from === to || from.vms.length === 0 || to.vms.length === 0) continue;
    const leaving = random.below(from.vms.length);
    const returning = random.below(4) === 0 ? -1 : random.below(to.vms.length);
    const sent = sizes[from.vms[leaving]!]!;
    const returned = returning < 0 ? undefined : sizes[to.vms[returning]!];
    const load = sent.demand - (returned?.demand ?? 0);
    const memory = sent.memory - (returned?.memory ?? 0);
    const toMode = modeAfter(to, load, memory);
    const fromMode = toMode < 0 ? -1 : modeAfter(from, -load, -memory);
    if (fromMode < 0) continue;
    const toWatts = modeWatts(modes[toMode]!, to.load + load);
    const fromWatts = !returned && from.vms.length === 1 ? 0 : modeWatts(modes[fromMode]!, from.load - load);
    if (toWatts + fromWatts > to.watts + from.watts + 1e-12) continue;

    change(to, toMode, load, memory, toWatts);
    change(from, fromMode, -load, -memory, fromWatts);
    const size = from.vms[leaving]!;
    if (returned) {
      from.vms[leaving] = to.vms[returning]!;
      to.vms[returning] = size;
    } else {
      from.vms[leaving] = from.vms.at(-1)!;
      from.vms.pop();
      to.vms.push(size);
    }
  }
  return hosts.map(({ mode, vms }) => ({ mode, vms }));
}
