/** Remembers the results of `make` for up to `size` keys, and forgets the oldest to make room. */
export function memo<K, V extends object>(size: number, make: (key: K) => V): (key: K) => V {
  const known = new Map<K, V>();
  return (key) => {
    let value = known.get(key);
    if (value === undefined) {
      value = make(key);
      if (known.size >= size) known.delete(known.keys().next().value as K);
      known.set(key, value);
    }
    return value;
  };
}
