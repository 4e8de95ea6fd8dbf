/** A record of numbers, saved without its keys: with thousands of VMs they would be most of the state file. */
export type Packed = readonly number[];

const SAVED_DIGITS = 6;

export function pack<K extends string>(record: Readonly<Record<K, number>>): Packed {
  return Object.values<number>(record).map((value) =>
    Number.isInteger(value) ? value : Number(value.toPrecision(SAVED_DIGITS)),
  );
}

/** Fills `record` from what `pack` made of one like it, if there is any. */
export function unpack<T extends Record<keyof T, number>>(record: T, packed: Packed | undefined): T {
  if (!packed) return record;
  const keys = Object.keys(record);
  if (packed.length !== keys.length) throw new Error(`expected ${keys.length} saved numbers, not ${packed.length}`);
  return Object.assign(record, Object.fromEntries(keys.map((key, index) => [key, packed[index]])));
}
