import { Cron } from 'croner';
import { MINUTE, SECOND } from '../core/duration.js';
import { invalid } from '../core/errors.js';
import { show } from '../core/text.js';
import { findName, MONTHS, WEEKDAYS } from './calendar.js';
import { everySlots, type Slots } from './every.js';
import { memo } from './memo.js';
import { parsePeriod } from './period.js';
import { atFixedTime, inRealTime, NEVER, type Search } from './wall.js';
import type { Zone } from './zone.js';

const UNIX = '"0 9 * * 1-5" (minute, hour, day of month, month, weekday)';
const EVENTBRIDGE = '"cron(0 9 ? * MON-FRI *)" (minute, hour, day of month, month, weekday, year)';

const NICKNAMES = new Map([
  ['@yearly', '0 0 1 1 *'],
  ['@annually', '0 0 1 1 *'],
  ['@monthly', '0 0 1 * *'],
  ['@weekly', '0 0 * * 0'],
  ['@daily', '0 0 * * *'],
  ['@midnight', '0 0 * * *'],
  ['@hourly', '0 * * * *'],
]);

interface Field {
  name: string;
  min: number;
  max: number;
  names?: readonly string[];
}

function fieldsOf(eventBridge: boolean): Field[] {
  return [
    { name: 'second', min: 0, max: 59 },
    { name: 'minute', min: 0, max: 59 },
    { name: 'hour', min: 0, max: 23 },
    { name: 'day of month', min: 1, max: 31 },
    { name: 'month', min: 1, max: 12, names: MONTHS },
    { name: 'weekday', min: eventBridge ? 1 : 0, max: 7, names: WEEKDAYS },
    { name: 'year', min: 1970, max: 2199 },
  ];
}

type Refuse = (cause: string, example?: string) => never;

// Adds what croner lacks: names in full, ranges that wrap round ("22-2"), and errors that name the field.
function readTerm(typed: string, { name, min, max, names }: Field, refuse: Refuse): string {
  const term = typed.replace(/[a-z]{3,}/g, (word) => {
    const last = name === 'weekday' && word.endsWith('l') ? 'l' : '';
    const index = findName(names ?? [], last ? word.slice(0, -1) : word);
    return index === undefined ? word : `${index + min}${last}`;
  });
  if (name === 'day of month' && /^(l|lw|([1-9]|[12]\d|3[01])w)$/.test(term)) return term;
  const [plain = '', suffix = ''] = name === 'weekday' ? term.split(/(?<=^\d)(l|#[1-5l])$/) : [term];
  const [whole, first, last, step] = /^(?:\*|(\d+)(?:-(\d+))?)(?:\/(\d+))?$/.exec(plain) ?? [];
  const [from, to, by] = [Number(first ?? min), Number(last ?? max), Number(step ?? 1)];
  if (!whole || Math.min(from, to) < min || Math.max(from, to) > max) {
    refuse(`has ${show(typed)} for the ${name}, which runs from ${min} to ${max}`);
  }
  const size = names?.length ?? max - min + 1;
  if (by < 1 || by > size) {
    refuse(`has a step of ${step} for the ${name}, which takes 1 to ${size}`, '"*/15 * * * *" or "@every 90m"');
  }
  if (name === 'year' && from > to) refuse('has a range of years that runs backwards');
  // Croner would count the steps of "*/2" from the year 1.
  if (name === 'year' && step) return `${from}-${to}/${by}`;
  if (from <= to) return plain + suffix;
  const length = Math.floor((to + size - from) / by) + 1;
  return Array.from({ length }, (_, index) => min + ((from - min + index * by) % size)).join(',');
}

/** Gives seven fields, from the second to the year, whatever the dialect. */
function splitFields(text: string, eventBridge: boolean, refuse: Refuse): string[] {
  const fields = text.split(' ').filter(Boolean);
  if (eventBridge) {
    if (fields.length !== 6) refuse(`needs 6 fields, not ${fields.length}`);
    if ((fields[2] === '?') === (fields[4] === '?')) refuse('needs "?" for either the day of month or the weekday');
    // A lone "L" is the last day of the week.
    return ['0', ...(fields[4] === 'l' ? fields.with(4, '7') : fields)];
  }
  if (fields.length !== 5 && fields.length !== 6)
    refuse(`needs 5 fields, or 6 with seconds first, not ${fields.length}`);
  if (fields.length === 6 && (fields[2] === '?' || fields[4] === '?')) {
    refuse("looks like EventBridge's six fields, which go inside cron(...)", EVENTBRIDGE);
  }
  return [...(fields.length === 5 ? ['0'] : []), ...fields, '*'];
}

function describe(cron: Cron): string | undefined {
  const sentence = cron.describe();
  if (!sentence || sentence.length > 200) return undefined;
  return (sentence.charAt(0).toLowerCase() + sentence.slice(1))
    .replace(/\.$/, '')
    .replace(/^at every/, 'every')
    .replace(/^at [\d:]+$/, 'every day $&')
    .replace('Monday, Tuesday, Wednesday, Thursday, and Friday', 'Monday to Friday');
}

// Croner holds some 80 kB for each pattern, so few are kept.
const compile = memo(256, (typed: string) => {
  const text = typed.trim().toLowerCase().replace(/\s+/g, ' ');
  const inner = /^cron ?\((.*)\)$/.exec(text)?.[1];
  const eventBridge = inner !== undefined;
  const refuse: Refuse = (cause, example = eventBridge ? EVENTBRIDGE : UNIX) => {
    throw invalid(`cron ${show(typed)} ${cause}. Write it like ${example}.`);
  };
  if (text.startsWith('@') && !NICKNAMES.has(text)) {
    refuse('is not a known nickname', `${[...NICKNAMES.keys()].map(show).join(', ')} or "@every 1h30m"`);
  }
  const typedFields = splitFields(inner ?? NICKNAMES.get(text) ?? text, eventBridge, refuse);
  const fields = fieldsOf(eventBridge).map((field, index) => {
    const terms = typedFields[index] ?? '';
    if (terms === '?' && (field.name === 'day of month' || field.name === 'weekday')) return '*';
    return terms
      .split(',')
      .map((term) => readTerm(term, field, refuse))
      .join(',');
  });
  let cron: Cron;
  try {
    // Croner only ever sees wall time, as UTC.
    cron = new Cron(fields.join(' ').toUpperCase(), {
      utcOffset: 0,
      sloppyRanges: true,
      alternativeWeekdays: eventBridge,
    });
  } catch (error) {
    refuse(`cannot be read (${(error as Error).message.replace(/^CronPattern: |\.$/g, '')})`);
  }
  const search: Search = (from) => cron.nextRun(new Date((Math.ceil(from / SECOND) - 1) * SECOND))?.getTime() ?? NEVER;
  // From 1970 rather than from now, so that a stored pattern still parses after its last year.
  const first = search(0);
  if (first === NEVER) refuse('is never due: there is no such date');
  const [second = '', minute = '', hour = ''] = fields;
  return {
    search,
    frequent: /[*/]/.test(second + minute + hour) || hour === '0-23',
    subMinute: search(first + 1) - first < MINUTE - (first % MINUTE),
    words: describe(cron) ?? `cron ${text}`,
  };
});

/** The slots of `.cron(pattern)`, in any of its dialects. */
export function cronSlots(pattern: unknown, zone: Zone): Slots {
  if (typeof pattern !== 'string' || pattern.length > 1000) {
    throw invalid(`cron ${show(pattern)} is not a cron pattern. Write it like ${UNIX}.`);
  }
  const [, every, rate] = /^(?:@every\s(.*)|rate\s*\((.*)\))$/is.exec(pattern.trim()) ?? [];
  const period = every ?? rate;
  if (period !== undefined) return everySlots(parsePeriod('the cron period', period), [], zone);
  const { search, frequent, subMinute, words } = compile(pattern);
  const moments = (frequent ? inRealTime : atFixedTime)(zone, search);
  return { after: (moment) => moments(moment + 1), words: () => `${words} (${zone.name})`, subMinute };
}
