import { invalid } from './errors.js';
import { show } from './text.js';

/** Milliseconds, or text such as `'500ms'`, `'90s'`, `'1h30m'`, `'5 minutes'` or `'1 week'`. */
export type Duration = number | string;

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;
export const WEEK = 7 * DAY;
const LONGEST = 36_525 * DAY;

const UNITS: [pattern: RegExp, ms: number, months: number][] = [
  [/^(ms|msecs?|millis|milliseconds?)$/, 1, 0],
  [/^(s|secs?|seconds?)$/, SECOND, 0],
  [/^(m|mins?|minutes?)$/, MINUTE, 0],
  [/^(h|hrs?|hours?)$/, HOUR, 0],
  [/^(d|days?)$/, DAY, 0],
  [/^(w|wks?|weeks?)$/, WEEK, 0],
  [/^(mos?|months?)$/, 0, 1],
  [/^(y|yrs?|years?)$/, 0, 12],
];

/** A length of time in two parts, because a month has no fixed number of milliseconds. */
export interface Length {
  months: number;
  ms: number;
}

function readLength(text: string): Length | undefined {
  if (text.length > 100) return undefined;
  const words = text.trim().toLowerCase();
  const term = /(\d+(?:\.\d+)?|\.\d+)\s*([a-z]+)(?:(?:\s*,\s*|\s+and\s+|\s*)(?=[\d.])|$)/y;
  const length = { months: 0, ms: 0 };
  do {
    const [, amount, unit = ''] = term.exec(words) ?? [];
    const found = UNITS.find(([pattern]) => pattern.test(unit));
    if (!found) return undefined;
    length.ms += Number(amount) * found[1];
    length.months += Number(amount) * found[2];
  } while (term.lastIndex < words.length);
  return Number.isInteger(length.months) ? length : undefined;
}

/** Reads a duration that may include months and years. `name` is the option's, for the error. */
export function parseLength(name: string, value: unknown): Length {
  const length =
    typeof value === 'string' ? readLength(value) : typeof value === 'number' ? { months: 0, ms: value } : undefined;
  if (!length || !(length.ms >= 0)) {
    throw invalid(`${name} ${show(value)} is not a duration. Write it like "90s", "1h30m" or "5 minutes".`);
  }
  if (length.ms + length.months * 30 * DAY > LONGEST)
    throw invalid(`${name} ${show(value)} is over the limit of 100 years.`);
  return { months: length.months, ms: Math.round(length.ms) };
}

/** Reads a duration as milliseconds, and refuses one shorter than `least`. */
export function parseDuration(name: string, value: unknown, least = 0): number {
  const { months, ms } = parseLength(name, value);
  if (months > 0) throw invalid(`${name} ${show(value)} has no fixed length. Write it in days, like "30 days".`);
  if (ms < least) throw invalid(`${name} ${show(value)} is too short. The least is ${formatDuration(least)}.`);
  return ms;
}

/** Milliseconds in their two largest units, such as `1h 30m` or `250ms`. */
export function formatDuration(ms: number): string {
  if (ms < SECOND) return `${Math.round(ms)}ms`;
  if (ms < 10 * SECOND) return `${Number((ms / SECOND).toFixed(1))}s`;
  const whole = Math.round(ms / SECOND);
  const parts = [
    `${Math.floor(whole / 86_400)}d`,
    `${Math.floor(whole / 3600) % 24}h`,
    `${Math.floor(whole / 60) % 60}m`,
    `${whole % 60}s`,
  ];
  const first = parts.findIndex((part) => !part.startsWith('0'));
  return parts
    .slice(first, first + 2)
    .filter((part) => !part.startsWith('0'))
    .join(' ');
}
