/** Keeps answers about text from requests. It starts again when it is full, so that no caller can make it grow. */
export type Memo<Value> = { get(key: string): Value | undefined; set(key: string, value: Value): void };

export function createMemo<Value>(maxEntries: number): Memo<Value> {
  const entries = new Map<string, Value>();
  return {
    get: (key) => entries.get(key),
    set(key, value): void {
      if (entries.size >= maxEntries) entries.clear();
      // The key may be a slice of a large request, which it would keep alive.
      entries.set(structuredClone(key), value);
    },
  };
}

/** `compute`, run once for each object for as long as that object lives. The object must not change. */
export function onceForEach<Key extends object, Value extends object>(
  compute: (key: Key) => Value,
): (key: Key) => Value {
  const values = new WeakMap<Key, Value>();
  return (key) => {
    const known = values.get(key);
    if (known) return known;
    const value = compute(key);
    values.set(key, value);
    return value;
  };
}
