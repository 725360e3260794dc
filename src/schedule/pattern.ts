import { DAY, HOUR, type Length, MINUTE, SECOND } from '../core/duration.js';
import { capitalised } from '../core/text.js';
import { daysInMonth, MONTHS, WEEKDAYS } from './calendar.js';
import type { Search } from './wall.js';

/** In `day` and `nth`, the last one of the month. */
export const LAST = -1;

/** One `at` pattern. A field that is left out matches anything. */
export interface Pattern {
  /** January is 0. */
  month?: number;
  day?: number;
  /** Sunday is 0. */
  weekday?: number;
  /** Which of the month's days with that `weekday`, from 1. */
  nth?: number;
  hour?: number;
  minute?: number;
  second?: number;
}

function matchesDay({ day, weekday, nth }: Pattern, date: Date): boolean {
  if (weekday !== undefined && weekday !== date.getUTCDay()) return false;
  const today = date.getUTCDate();
  if (day === LAST || nth === LAST) {
    const left = daysInMonth(date.getUTCFullYear(), date.getUTCMonth()) - today;
    return day === LAST ? left === 0 : left < 7;
  }
  return (day ?? today) === today && (nth === undefined || nth === Math.ceil(today / 7));
}

/** Searches wall time for `pattern`, which must name a date that exists. */
export function searchPattern(pattern: Pattern): Search {
  const { month, hour, minute, second } = pattern;
  const nextWhole = (wall: number, unit: number): number => (Math.floor(wall / unit) + 1) * unit;
  return (from) => {
    let wall = from;
    for (;;) {
      const date = new Date(wall);
      if (month !== undefined && month !== date.getUTCMonth()) {
        wall = Date.UTC(date.getUTCFullYear() + (month < date.getUTCMonth() ? 1 : 0), month);
      } else if (!matchesDay(pattern, date)) wall = nextWhole(wall, DAY);
      else if (hour !== undefined && hour !== date.getUTCHours()) wall = nextWhole(wall, HOUR);
      else if (minute !== undefined && minute !== date.getUTCMinutes()) wall = nextWhole(wall, MINUTE);
      else if (second !== undefined && second !== date.getUTCSeconds()) wall = nextWhole(wall, SECOND);
      else return wall;
    }
  };
}

function ordinal(n: number): string {
  return `${n}${(n < 11 || n > 13 ? ['th', 'st', 'nd', 'rd'][n % 10] : undefined) ?? 'th'}`;
}

function describeDay({ month, day, weekday, nth }: Pattern, monthly: boolean): string {
  const inMonth = month === undefined ? '' : capitalised(MONTHS[month] ?? '');
  const name = weekday === undefined ? '' : capitalised(WEEKDAYS[weekday] ?? '');
  let words = name;
  if (day !== undefined) words = `${name} the ${day === LAST ? 'last day' : ordinal(day)}`.trim();
  else if (nth !== undefined) words = `the ${nth === LAST ? 'last' : ordinal(nth)} ${name}`;
  else if (name && monthly) words = `the first ${name}`;
  if (!inMonth) return words;
  return words ? `${words} of ${inMonth}` : `${monthly ? 'the 1st' : 'each day'} of ${inMonth}`;
}

function describeTime({ hour, minute: typed, second }: Pattern, oncePerHour: boolean): string {
  const minute = typed ?? (oncePerHour && hour !== undefined ? 0 : undefined);
  const two = (n: number | undefined): string => (n === undefined ? '**' : String(n).padStart(2, '0'));
  const clock = `${two(hour)}:${two(minute)}${second === undefined ? '' : `:${two(second)}`}`;
  if (minute !== undefined) return hour === undefined ? `at ${clock.slice(2)} past the hour` : `at ${clock}`;
  const window = hour === undefined ? '' : `from ${two(hour)}:00 to ${two(hour)}:59`;
  return second === undefined ? window : `at second ${second} ${window}`.trim();
}

function list(items: Iterable<string>): string {
  const all = [...items];
  return all.length < 2 ? all.join('') : `${all.slice(0, -1).join(', ')} and ${all.at(-1)}`;
}

/** Such as `on Monday and Friday at 09:00`. */
export function describePatterns(patterns: readonly Pattern[], { months, ms }: Length): string {
  const groups = new Map<string, { time: string; days: Set<string> }>();
  for (const pattern of patterns) {
    const [day, time] = [describeDay(pattern, months > 0), describeTime(pattern, months > 0 || ms >= HOUR)];
    const key = `${day === ''} ${time}`;
    const group = groups.get(key) ?? { time, days: new Set() };
    if (day) group.days.add(day);
    groups.set(key, group);
  }
  const phrases = [...groups.values()].map(({ time, days }) => `${days.size ? `on ${list(days)}` : ''} ${time}`.trim());
  return list(phrases.filter(Boolean)).replace(/(?<=\d)(,| and) at (?=\d)/g, '$1 ');
}
