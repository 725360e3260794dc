import { invalid } from './errors.js';
import { show } from './text.js';

/** Reads a moment. Text must carry its offset, or its meaning would depend on the machine. */
export function parseMoment(name: string, value: unknown): Date {
  const iso =
    typeof value === 'string' && /^(\d{4}-\d\d-\d\d)[T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:?\d\d)$/i.exec(value);
  // Date reads February 30 as a day in March.
  const real = iso && new Date(iso[1] ?? '').toJSON()?.startsWith(iso[1] ?? '');
  const date = value instanceof Date ? value : new Date(real ? value : Number.NaN);
  if (date.getUTCFullYear() >= 1 && date.getUTCFullYear() <= 9999) return date;
  throw invalid(`${name} ${show(value)} is not a time. Pass a Date, or text like "2030-01-31T09:00:00Z".`);
}

/** A month later, or earlier, is the same day of the month in UTC, or the last day of a shorter one. */
export function addMonths(from: Date, months: number): Date {
  const lastDay = new Date(Date.UTC(from.getUTCFullYear(), from.getUTCMonth() + months + 1, 0));
  const later = new Date(from);
  later.setUTCFullYear(
    lastDay.getUTCFullYear(),
    lastDay.getUTCMonth(),
    Math.min(from.getUTCDate(), lastDay.getUTCDate()),
  );
  return later;
}
