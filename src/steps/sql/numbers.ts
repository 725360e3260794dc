// The driver gives int8 and numeric as text, which would make count(*) + 1 a longer string.

function integer(text: string): number | bigint {
  return Number.isSafeInteger(Number(text)) ? Number(text) : BigInt(text);
}

function digits(text: string): string {
  return text.replace(/e.*|\D/g, '').replace(/^0+|0+$/g, '');
}

function decimal(text: string): number | string {
  const number = Number(text);
  if (/^(NaN|-?Infinity)$/.test(text)) return number;
  return Math.abs(number) <= Number.MAX_SAFE_INTEGER && digits(String(number)) === digits(text) ? number : text;
}

/** By type id: int8, numeric, and arrays of each. */
const READERS: Record<number, (text: string) => unknown> = { 20: integer, 1016: integer, 1700: decimal, 1231: decimal };

/** Makes a number of a column's value, where that loses no digit. */
export function withNumbers(value: unknown, type: number): unknown {
  const read = READERS[type];
  if (!read || value === null) return value;
  return Array.isArray(value) ? value.map((each) => withNumbers(each, type)) : read(String(value));
}
