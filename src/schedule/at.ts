import { invalid } from '../core/errors.js';
import { show } from '../core/text.js';
import { daysInMonth, findName, MONTHS, WEEKDAYS } from './calendar.js';
import { LAST, type Pattern } from './pattern.js';

const MOST_PATTERNS = 1440;
const LEAP_YEAR = 2000;
const TIMES = '"09:00", "5:30 pm", "**:05" or "Monday 12:30"';
const DATES = '"15th 09:00", "last day 18:00", "first Monday 9am" or "March 15 09:00"';

const TIME = /(?<![^ ,])(?:([\d*]+(?::[\d*]+)+)(?: ?([ap])\.?m\.?)?|(\d+) ?([ap])\.?m\.?)(?![^ ,])/g;
const FILLERS = new Set(['', 'at', 'on', 'the', 'of', 'and']);
const ORDINALS = ['first', 'second', 'third', 'fourth', 'fifth'];

type Refuse = (cause: string, examples?: string) => never;

function readTime(clock: string, half: string | undefined, refuse: Refuse): Pattern {
  if (!/^(\d\d?|\*\*?)(:(\d\d|\*\*?)){0,2}$/.test(clock)) refuse('is not a time of day');
  const fields = clock.split(':').map((field) => (field.startsWith('*') ? undefined : Number(field)));
  let [hour, minute, second] = fields.length === 1 ? [fields[0], 0] : fields;
  if (half) {
    if (hour === undefined || hour < 1 || hour > 12) refuse(`needs an hour from 1 to 12 before "${half}m"`);
    hour = (hour % 12) + (half === 'p' ? 12 : 0);
  }
  if ((hour ?? 0) > 23 || (minute ?? 0) > 59 || (second ?? 0) > 59) {
    refuse('is not a time of day: those run from 00:00 to 23:59');
  }
  return { hour, minute, second };
}

function readWeekdays(word: string): number[] | undefined {
  if (/^weekdays?$/.test(word)) return [1, 2, 3, 4, 5];
  if (/^weekends?$/.test(word)) return [6, 0];
  const ends = word.split('-').map((end) => findName(WEEKDAYS, end.replace(/s$/, '')));
  const [first, last] = [ends[0], ends.at(-1)];
  if (first === undefined || last === undefined || ends.length > 2) return undefined;
  return Array.from({ length: ((last - first + 7) % 7) + 1 }, (_, index) => (first + index) % 7);
}

function readOrdinal(word: string): number | undefined {
  if (word === 'last') return LAST;
  if (ORDINALS.includes(word)) return ORDINALS.indexOf(word) + 1;
  return /^\d+(st|nd|rd|th)$/.test(word) ? Number.parseInt(word, 10) : undefined;
}

function readDays(text: string, refuse: Refuse): Pattern[] {
  const words = text
    .replace(/ ?[-–] ?| to /g, '-')
    .split(/[ ,]/)
    .map((word) => word.replace(/(?<=[a-z])\.$/, ''))
    .filter((word) => !FILLERS.has(word));
  const date: Pattern = {};
  const weekdays = new Set<number>();
  const set = (field: 'month' | 'day' | 'nth', value: number): void => {
    if (date[field] !== undefined) refuse('names more than one date', 'a list: ["1st 09:00", "15th 09:00"]');
    date[field] = value;
  };
  for (const [index, word] of words.entries()) {
    const [named, month, ordinal] = [readWeekdays(word), findName(MONTHS, word), readOrdinal(word)];
    if (named) for (const weekday of named) weekdays.add(weekday);
    else if (month !== undefined) set('month', month);
    else if (ordinal !== undefined) set(readWeekdays(words[index + 1] ?? '') ? 'nth' : 'day', ordinal);
    else if (/^\d+$/.test(word)) {
      const besideMonth = [words[index - 1], words[index + 1]].some((w) => findName(MONTHS, w ?? '') !== undefined);
      if (!besideMonth) refuse(`has a bare ${word}, which could be an hour or a day`, '"09:00", "9pm" or "9th 09:00"');
      set('day', Number(word));
    } else if (word !== 'day' || readOrdinal(words[index - 1] ?? '') === undefined) {
      refuse(`has ${show(word)}, which is not a time, a weekday, a month or a day of the month`);
    }
  }
  const { month, day, nth } = date;
  if (day === 0 || (day ?? 1) > daysInMonth(LEAP_YEAR, month ?? 0))
    refuse('is never due: there is no such date', DATES);
  if (nth === 0 || (nth ?? 1) > 5) refuse('is never due: a month has each weekday five times at most', DATES);
  if (nth !== undefined && (day !== undefined || weekdays.size > 1)) refuse('names more than one day', DATES);
  return weekdays.size === 0 ? [date] : [...weekdays].map((weekday) => ({ ...date, weekday }));
}

function readPattern(value: unknown, monthly: boolean): Pattern[] {
  const refuse: Refuse = (cause, examples = TIMES) => {
    throw invalid(`at ${show(value)} ${cause}. Write it like ${examples}.`);
  };
  if (typeof value !== 'string') refuse('is not text');
  if (value.length > 100) refuse('is too long');
  const text = value
    .toLowerCase()
    .replace(/\s+/g, ' ')
    .replace(/\b(12 )?(noon|midday)\b/g, '12:00')
    .replace(/\b(12 )?midnight\b/g, '00:00');
  const [time, another] = text.matchAll(TIME);
  if (another) refuse('has more than one time', 'a list: ["09:00", "17:00"]');
  const clock = time && readTime(time[1] ?? time[3] ?? '', time[2] ?? time[4], refuse);
  const days = readDays(text.replace(TIME, ' '), refuse);
  if (!clock && Object.keys(days[0] ?? {}).length === 0) refuse('names no time or day');
  if (monthly && days.length > 1) {
    refuse('could mean the first of those days in the period, or each', 'a list: ["first Monday", "first Friday"]');
  }
  return days.map((day) => ({ ...day, ...clock }));
}

/** Reads the `at` option. Text that names several weekdays gives a pattern for each. */
export function parseAt(at: unknown, monthly: boolean): Pattern[] {
  const values: unknown[] = Array.isArray(at) ? at : [at];
  if (values.length === 0 || values.length > MOST_PATTERNS) {
    throw invalid(`at must list from 1 to ${MOST_PATTERNS} times. Write it like ["09:00", "17:00"], or leave it out.`);
  }
  return Array.from(values, (value) => readPattern(value, monthly)).flat();
}
