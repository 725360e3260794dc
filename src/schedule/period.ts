import { DAY, HOUR, type Length, MINUTE, parseLength, SECOND, WEEK } from '../core/duration.js';
import { invalid } from '../core/errors.js';
import { count, show } from '../core/text.js';
import { findName, WEEKDAYS } from './calendar.js';

/** The period of a schedule. It has months or milliseconds, never both. */
export interface Period extends Length {
  /** Whole days, weeks and months divide wall time. Other periods divide real time. */
  calendar: boolean;
  /** The start of the period that holds `time`, and of the one after. */
  bounds(time: number): [start: number, end: number];
  /** Such as `day` or `1 hour 30 minutes`. */
  words: string;
}

const FIRST_MONDAY = 4 * DAY;

const NAMED = new Map([
  ['hourly', '1 hour'],
  ['daily', '1 day'],
  ['weekly', '1 week'],
  ['fortnight', '2 weeks'],
  ['fortnightly', '2 weeks'],
  ['monthly', '1 month'],
  ['quarter', '3 months'],
  ['quarterly', '3 months'],
  ['yearly', '1 year'],
  ['annually', '1 year'],
]);

function readLength(name: string, value: unknown): Length {
  if (typeof value !== 'string' || value.length > 100) return parseLength(name, value);
  const text = value
    .trim()
    .toLowerCase()
    .replace(/^every\s+/, '');
  if (findName(WEEKDAYS, text.replace(/s$/, '')) !== undefined || /^week(day|end)s?$/.test(text)) {
    throw invalid(`${name} ${show(value)} is not a period. Write it like every("week", { at: "${text} 09:00" }).`);
  }
  const unit = /^(?:an?\s+)?((?:sec(?:ond)?|min(?:ute)?|hour|day|week|month|year)s?)$/.exec(text)?.[1];
  const spelt = NAMED.get(text) ?? (unit && `1 ${unit}`);
  return parseLength(name, spelt ?? value.replace(/^\s*every\s+/i, ''));
}

function describe({ months, ms }: Length): string {
  const parts: [amount: number, unit: string][] = [];
  if (months > 0) parts.push(months % 12 === 0 ? [months / 12, 'year'] : [months, 'month']);
  else if (ms % DAY === 0) parts.push(ms % WEEK === 0 ? [ms / WEEK, 'week'] : [ms / DAY, 'day']);
  else {
    parts.push([Math.floor(ms / HOUR), 'hour'], [Math.floor(ms / MINUTE) % 60, 'minute']);
    parts.push([(ms % MINUTE) / SECOND, 'second']);
  }
  return parts
    .filter(([amount]) => amount > 0)
    .map(([amount, unit]) => count(amount, unit))
    .join(' ')
    .replace(/^1 (?=\w+$)/, '');
}

/** Reads a period such as `'5 minutes'`, `'day'` or `'monthly'`. `name` is the option's, for the error. */
export function parsePeriod(name: string, value: unknown): Period {
  const { months, ms } = readLength(name, value);
  if (months > 0 && ms > 0) {
    throw invalid(`${name} ${show(value)} mixes months with shorter units. Write it like "1 month" or "45 days".`);
  }
  if (months === 0 && ms < SECOND) {
    const unit = typeof value === 'number' ? ', and a number counts milliseconds' : '';
    throw invalid(`${name} ${show(value)} is too short: the least is 1 second${unit}. Write it like "5 seconds".`);
  }
  const calendar = ms % DAY === 0;
  const origin = calendar ? FIRST_MONDAY : 0;
  const bounds = (time: number): [number, number] => {
    if (months === 0) {
      const start = origin + Math.floor((time - origin) / ms) * ms;
      return [start, start + ms];
    }
    const date = new Date(time);
    const first = Math.floor(((date.getUTCFullYear() - 1970) * 12 + date.getUTCMonth()) / months) * months;
    return [Date.UTC(1970, first), Date.UTC(1970, first + months)];
  };
  return { months, ms, calendar, bounds, words: describe({ months, ms }) };
}
