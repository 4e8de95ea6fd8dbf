import { loadOf, type Vm } from "../../model/snapshot.js";

/** What some VMs ask of a host. Every field adds up, which is why independent margins are kept squared. */
export class Size {
  demand = 0;
  memoryMiB = 0;
  shared = 0;
  ownSquared = 0;
  cautiousDemand = 0;
  cautiousShared = 0;
  cautiousOwnSquared = 0;

  static of(vm: Vm): Size {
    const size = new Size();
    if (vm.state !== "shutoff") size.memoryMiB = vm.memoryMiB;
    if (vm.state !== "running" || vm.demand === null) return size;
    size.demand = loadOf(vm);
    size.shared = vm.margin?.shared ?? 0;
    size.ownSquared = (vm.margin?.own ?? 0) ** 2;
    const cautious = vm.cautious ?? { demand: size.demand, margin: vm.margin };
    size.cautiousDemand = cautious.demand;
    size.cautiousShared = cautious.margin?.shared ?? 0;
    size.cautiousOwnSquared = (cautious.margin?.own ?? 0) ** 2;
    return size;
  }

  static total(items: Iterable<{ readonly size: Size }>): Size {
    const total = new Size();
    for (const item of items) total.add(item.size, 1);
    return total;
  }

  add(other: Size, times: number): void {
    this.demand += times * other.demand;
    this.memoryMiB += times * other.memoryMiB;
    this.shared += times * other.shared;
    this.ownSquared += times * other.ownSquared;
    this.cautiousDemand += times * other.cautiousDemand;
    this.cautiousShared += times * other.cautiousShared;
    this.cautiousOwnSquared += times * other.cautiousOwnSquared;
  }

  /** Demand with its pooled margin, were `other` added `times` times. */
  withMargin(other: Size = NOTHING, times = 0): number {
    const pooled = Math.sqrt(Math.max(0, this.ownSquared + times * other.ownSquared));
    return this.demand + this.shared + times * (other.demand + other.shared) + pooled;
  }

  /** The same in the cautious outlook. */
  cautiousWithMargin(other: Size = NOTHING, times = 0): number {
    const pooled = Math.sqrt(Math.max(0, this.cautiousOwnSquared + times * other.cautiousOwnSquared));
    return this.cautiousDemand + this.cautiousShared + times * (other.cautiousDemand + other.cautiousShared) + pooled;
  }
}

export const NOTHING = new Size();
