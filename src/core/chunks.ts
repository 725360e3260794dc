/** Splits off runs of items that are few and small enough for one statement. */
export function* chunks<T>(items: T[], sizeOf: (item: T) => number): Generator<T[]> {
  for (let start = 0, end = 0; start < items.length; start = end) {
    for (let size = 0; end < items.length && end - start < 5000 && size < 8_000_000; end++)
      size += sizeOf(items[end] as T);
    yield items.slice(start, end);
  }
}
