import pLimit from "p-limit";

/** Maps `items` in order, with at most `most` of them under way at a time. */
export function concurrently<T, R>(
  most: number,
  items: readonly T[],
  work: (item: T, index: number) => Promise<R>,
): Promise<R[]> {
  const slots = pLimit(most);
  return Promise.all(items.map((item, index) => slots(work, item, index)));
}
