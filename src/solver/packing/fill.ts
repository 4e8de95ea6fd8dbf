import { sum } from "../../model/collections.js";
import type { Deadline } from "../deadline.js";
import { type Instance, isFlat } from "../instance.js";
import type { Random } from "../random.js";
import { type Draft, type Pattern, expand } from "./hosts.js";
import { Stock } from "./stock.js";

const ATTEMPTS = 12;
const PAIRS_TRIED = 12;
/** VMs are drawn at random until the room left is this many mean VMs; a pair then closes the host. */
const CLOSING_ROOM = 2.5;
/** A subset is repeated on further hosts, up to this share of its scarcest size. That keeps large problems quick. */
const REPEAT_SHARE = 1 / 8;

/**
 * Fills the hosts one by one by subset sum, leaning to the most plentiful sizes so that a wide choice remains for the
 * last. Hosts that draw least for their load come first, and among those the smallest, which have the fewest subsets
 * to choose from. Looks at demand only.
 */
export function fill(
  instance: Instance,
  counts: readonly number[],
  vmCounts: readonly number[],
  random: Random,
  deadline: Deadline,
): Draft {
  const { modes, sizes } = instance;
  const stock = new Stock(sizes, vmCounts);
  const order = [...modes.keys()].sort(
    (first, second) =>
      modes[first]!.wattsPerLoad - modes[second]!.wattsPerLoad || modes[first]!.capacity - modes[second]!.capacity,
  );
  const largestCapacity = Math.max(...order.map((mode) => (counts[mode]! > 0 ? modes[mode]!.capacity : 0)));
  const filler = new Filler(instance, stock, random, largestCapacity);
  // Where watts depend on load, room left on an efficient host costs power.
  const wasteIsFree = isFlat(modes);
  let hostsLeft = sum(counts, (count) => count);
  let capacityLeft = sum(order, (mode) => counts[mode]! * modes[mode]!.capacity);
  const hosts: Pattern[] = [];
  for (const mode of order) {
    const { capacity } = modes[mode]!;
    for (let left = counts[mode]!; left > 0 && !deadline.hasPassed;) {
      const allowedWaste = wasteIsFree ? Math.max(0, capacityLeft - stock.demand) / hostsLeft / 2 : 0;
      const host = { mode, vms: filler.fullestSubset(capacity, allowedWaste) };
      const copies = takeCopies(stock, host.vms, left);
      for (let copy = 0; copy < copies; copy++) hosts.push(host);
      left -= copies;
      hostsLeft -= copies;
      capacityLeft -= copies * capacity;
    }
  }
  return { hosts, unplaced: expand(stock.remaining()) };
}

function takeCopies(stock: Stock, vms: readonly number[], hostsLeft: number): number {
  const before = vms.map((size) => stock.countOf(size));
  for (const size of vms) stock.add(size, -1);
  const possible = vms.reduce(
    (least, size, index) => Math.min(least, before[index]! / (before[index]! - stock.countOf(size))),
    hostsLeft,
  );
  const copies = Math.max(1, Math.floor(possible * REPEAT_SHARE));
  if (copies > 1) for (const size of vms) stock.add(size, 1 - copies);
  return copies;
}

interface Subset {
  readonly vms: number[];
  readonly waste: number;
}

/** Its methods leave the stock as they found it. */
class Filler {
  constructor(
    private readonly instance: Instance,
    private readonly stock: Stock,
    private readonly random: Random,
    private readonly largestCapacity: number,
  ) {}

  fullestSubset(capacity: number, allowedWaste: number): number[] {
    const { stock } = this;
    if (stock.vmCount === 0) return [];
    if (stock.demand <= capacity) return expand(stock.remaining());
    // A VM that is far above the mean, or shares no host with its like, only gets harder to place.
    const largest = stock.largestWithin(capacity, 0);
    const awkwardDemand = Math.min(this.largestCapacity / 2, (3 * stock.demand) / stock.vmCount);
    const first = largest >= 0 && this.demandOf(largest) > awkwardDemand ? largest : -1;
    let best: Subset = { vms: [], waste: Infinity };
    for (let attempt = 0; attempt < ATTEMPTS && best.waste > allowedWaste; attempt++) {
      const subset = this.randomSubset(capacity, first, allowedWaste);
      if (subset.waste < best.waste) best = subset;
    }
    return best.vms;
  }

  private randomSubset(room: number, first: number, allowedWaste: number): Subset {
    const { stock } = this;
    const meanDemand = stock.demand / stock.vmCount;
    const drawNext = (): number => (room > CLOSING_ROOM * meanDemand ? stock.draw(room, this.random) : -1);
    const vms: number[] = [];
    for (let size = first >= 0 ? first : drawNext(); size >= 0; size = drawNext()) {
      vms.push(size);
      stock.add(size, -1);
      room -= this.demandOf(size);
    }
    const closing = this.closingPair(room, allowedWaste);
    for (const size of vms) stock.add(size, 1);
    return { vms: vms.concat(closing.vms), waste: closing.waste };
  }

  private closingPair(room: number, allowedWaste: number): Subset {
    const { stock } = this;
    let best: Subset = { vms: [], waste: room };
    for (let pair = 0; pair < PAIRS_TRIED && best.waste > allowedWaste; pair++) {
      const one = pair === 0 ? stock.largestWithin(room, 0) : stock.draw(room, this.random);
      if (one < 0) break;
      stock.add(one, -1);
      const other = stock.largestWithin(room - this.demandOf(one), 0);
      stock.add(one, 1);
      const waste = room - this.demandOf(one) - (other < 0 ? 0 : this.demandOf(other));
      if (waste < best.waste) best = { vms: other < 0 ? [one] : [one, other], waste };
    }
    return best;
  }

  private demandOf(size: number): number {
    return this.instance.sizes[size]!.demand;
  }
}
