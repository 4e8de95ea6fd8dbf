/** A binary heap. `pop` returns the item that `compare` sorts first. */
export class Heap<T> {
  private readonly items: T[] = [];

  constructor(private readonly compare: (first: T, second: T) => number) {}

  push(item: T): void {
    const { items } = this;
    let index = items.length;
    while (index > 0 && this.compare(item, items[(index - 1) >> 1]!) < 0) {
      items[index] = items[(index - 1) >> 1]!;
      index = (index - 1) >> 1;
    }
    items[index] = item;
  }

  pop(): T | undefined {
    const { items } = this;
    const first = items[0];
    const last = items.pop();
    if (last === undefined || items.length === 0) return first;
    let index = 0;
    for (let child = 1; child < items.length; child = 2 * index + 1) {
      if (child + 1 < items.length && this.compare(items[child + 1]!, items[child]!) < 0) child++;
      if (this.compare(items[child]!, last) >= 0) break;
      items[index] = items[child]!;
      index = child;
    }
    items[index] = last;
    return first;
  }
}
