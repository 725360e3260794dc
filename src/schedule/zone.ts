import { DAY, HOUR, MINUTE, SECOND } from '../core/duration.js';
import { invalid } from '../core/errors.js';
import { show } from '../core/text.js';
import { WEEKDAYS, type Weekday } from './calendar.js';
import { memo } from './memo.js';

/** A moment as the clocks and calendars of a schedule's zone show it. */
export interface LocalTime {
  year: number;
  /** From 1 (January) to 12. */
  month: number;
  /** The day of the month, from 1. */
  day: number;
  /** From 0 to 23. */
  hour: number;
  minute: number;
  second: number;
  /** In lower case, such as `'monday'`. */
  weekday: Weekday;
  /** The moment itself. */
  date: Date;
}

/** A time zone. Moments and offsets are in milliseconds. */
export interface Zone {
  readonly name: string;
  /** How far the zone's clocks are ahead of UTC at `moment`. */
  offset(moment: number): number;
  /** The first clock change after `from` and no later than `to`. It costs a look-up for each day between them. */
  change(from: number, to: number): number | undefined;
}

const UTC: Zone = { name: 'UTC', offset: () => 0, change: () => undefined };
const EXAMPLE = 'Write it like "Europe/Berlin", "America/New_York" or "UTC".';

function readOffset(format: Intl.DateTimeFormat, moment: number): number {
  const [, sign, hours = 0, minutes = 0, seconds = 0] =
    /GMT([+−-])(\d+):(\d+)(?::(\d+))?/.exec(format.format(moment)) ?? [];
  const size = Number(hours) * HOUR + Number(minutes) * MINUTE + Number(seconds) * SECOND;
  return sign === '+' ? size : 0 - size;
}

// Intl is slow, so it is asked about a whole UTC day at a time. No zone changes its clocks twice in a day.
function readDay(format: Intl.DateTimeFormat, day: number): { before: number; after: number; change: number } {
  let [low, high] = [day * DAY, (day + 1) * DAY];
  const [before, after] = [readOffset(format, low), readOffset(format, high)];
  if (before === after) return { before, after, change: Number.POSITIVE_INFINITY };
  while (high - low > SECOND) {
    const middle = low + Math.floor((high - low) / 2 / SECOND) * SECOND;
    if (readOffset(format, middle) === before) low = middle;
    else high = middle;
  }
  return { before, after, change: high };
}

function openFormat(name: string): Intl.DateTimeFormat | undefined {
  // Only some versions of Node take a bare offset, and a stored schedule has to work on all of them.
  if (!/^[a-z][\w/+-]{0,60}$/i.test(name)) return undefined;
  try {
    return new Intl.DateTimeFormat('en-US', { timeZone: name, timeZoneName: 'longOffset' });
  } catch {
    return undefined;
  }
}

const openZone = memo(1000, (tz: string): Zone => {
  const name = tz.trim().replace(/\s+/g, '_');
  if (/^((etc\/)?(utc|gmt)|z)$/i.test(name)) return UTC;
  // Intl takes these, but reads "BST" as Bangladesh and "EST" as a zone with no summer time.
  if (/^[a-z]{2}t$/i.test(name) && !/^[cew]et$/i.test(name)) {
    throw invalid(`tz ${show(tz)} is an abbreviation, which can stand for more than one zone. ${EXAMPLE}`);
  }
  const format = openFormat(name);
  if (!format) throw invalid(`tz ${show(tz)} is not a known time zone. ${EXAMPLE}`);
  // Intl's spelling mends the letter case, but it can also be an outdated alias, such as Asia/Calcutta.
  const spelt = format.resolvedOptions().timeZone;
  const dayOf = memo(256, (day: number) => readDay(format, day));
  return {
    name: spelt.toLowerCase() === name.toLowerCase() ? spelt : name,
    offset(moment) {
      const { before, after, change } = dayOf(Math.floor(moment / DAY));
      return moment < change ? before : after;
    },
    change(from, to) {
      for (let day = Math.floor(from / DAY); day * DAY < to; day++) {
        const { change } = dayOf(day);
        if (change > from && change <= to) return change;
      }
      return undefined;
    },
  };
});

/** Reads the `tz` option: an IANA name in any letter case, or nothing for UTC. */
export function parseZone(tz: unknown = 'UTC'): Zone {
  if (typeof tz !== 'string') throw invalid(`tz ${show(tz)} is not the name of a time zone. ${EXAMPLE}`);
  return openZone(tz);
}

/** The date and time in `tz` at `date`. */
export function localTime(date: Date, tz: string): LocalTime {
  const wall = new Date(date.getTime() + parseZone(tz).offset(date.getTime()));
  return {
    year: wall.getUTCFullYear(),
    month: wall.getUTCMonth() + 1,
    day: wall.getUTCDate(),
    hour: wall.getUTCHours(),
    minute: wall.getUTCMinutes(),
    second: wall.getUTCSeconds(),
    weekday: WEEKDAYS[wall.getUTCDay()] as Weekday,
    date,
  };
}
