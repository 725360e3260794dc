// What a single value is, and how it reads as text.
import { truncate } from '../../core/text.js';
import { headerText } from '../email/address.js';

export const NOTHING = '—';

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && [Object.prototype, null].includes(Object.getPrototypeOf(value));
}

/** Labels are users' text, so one such as "constructor" must not find what every object inherits. */
export function own<T>(record: Record<string, T> | undefined, key: string): T | undefined {
  return record && Object.hasOwn(record, key) ? record[key] : undefined;
}

/** `sql` leaves a decimal as text when a number would lose digits, which is true of most results of `avg()`. */
export function isNumeric(value: unknown): boolean {
  if (typeof value === 'string') return value.length > 16 && /^-?\d+\.\d+$/.test(value);
  return typeof value === 'number' || typeof value === 'bigint';
}

export function isNumericOrMissing(value: unknown): boolean {
  return value == null || isNumeric(value);
}

/** The value as a finite number, if it is one. */
export function amountOf(value: unknown): number | undefined {
  return isNumeric(value) && Number.isFinite(Number(value)) ? Number(value) : undefined;
}

export function isDate(value: unknown): value is Date {
  return value instanceof Date && !Number.isNaN(value.getTime());
}

function toJson(_: string, value: unknown): unknown {
  if (value instanceof Map || value instanceof Set) return [...value];
  return typeof value === 'bigint' ? String(value) : value;
}

/** The whole of a value, in no locale. */
export function plain(value: unknown): string {
  if (value == null) return '';
  if (value instanceof Date) return isDate(value) ? value.toISOString() : '';
  if (value instanceof Uint8Array) return `\\x${Buffer.from(value).toString('hex')}`;
  return typeof value === 'object' ? JSON.stringify(value, toJson) : String(value);
}

/** Text on one line, with nothing that could repaint a terminal or reverse the words around it. */
export function line(text: string, length = 200): string {
  return truncate(headerText(text.replace(/[\u202a-\u202e\u2066-\u2069]/g, '')).toWellFormed(), length);
}
