import type { Duration } from '../core/duration.js';
import { invalid } from '../core/errors.js';
import { show } from '../core/text.js';
import { parseAt } from './at.js';
import { cronSlots } from './cron.js';
import { everySlots, type Slots } from './every.js';
import { parsePeriod } from './period.js';
import { parseZone } from './zone.js';

/** When a schedule is due, as it was written: `every` or `cron`, not both. It is plain JSON, so it can be stored. */
export interface TimingSpec {
  /** The period, such as `'5 minutes'`, `'day'` or `'1 month'`. At least a second. */
  every?: Duration;
  /** Five Unix fields, six with seconds first, `@daily` and its kin, `@every 1h30m`, `cron(...)` or `rate(...)`. */
  cron?: string;
  /** When in each period, such as `'09:00'`, `'**:05'`, `'Monday 9am'` or `'last day 18:00'`, or a list of them. */
  at?: string | readonly string[];
  /** An IANA time zone, such as `'Europe/Berlin'`. The default is UTC. */
  tz?: string;
}

/** The slots of a schedule. They depend on its spec alone, so every host works out the same ones. */
export interface Timing {
  /** The first slot strictly after `after`, or null when there are no more. */
  next(after: Date): Date | null;
  /** The schedule in plain words, such as `every day at 09:00 (Europe/Berlin)`. */
  readonly words: string;
  /** Whether slots can be under a minute apart. */
  readonly subMinute: boolean;
}

// The year 10000 does not fit an ISO date, and the searches need room before the end of `Date`.
const END = Date.UTC(10_000, 0);

function parseSlots({ every, cron, at, tz }: TimingSpec): Slots {
  if ((every === undefined) === (cron === undefined)) {
    const cause = every === undefined ? 'needs every or cron' : 'takes every or cron, not both';
    throw invalid(`a schedule ${cause}. Write it like { every: "5 minutes" } or { cron: "0 9 * * 1-5" }.`);
  }
  const zone = parseZone(tz);
  if (every === undefined) {
    if (at === undefined) return cronSlots(cron, zone);
    throw invalid(`at ${show(at)} does not go with cron. Put the time in the pattern, like "30 9 * * *" for 09:30.`);
  }
  const period = parsePeriod('every', every);
  return everySlots(period, at === undefined ? [] : parseAt(at, period.months > 0), zone);
}

/**
 * Reads a spec, and refuses one that is ambiguous, impossible or never due. The answer does not depend on today's
 * date. Zones and cron patterns, the costly parts, are cached.
 */
export function parseTiming(spec: TimingSpec): Timing {
  const slots = parseSlots(spec);
  return {
    next(after) {
      const moment = after.getTime();
      if (Number.isNaN(moment)) throw invalid('the next slot cannot be counted from an invalid Date.');
      const slot = moment < END ? slots.after(moment) : END;
      return slot < END ? new Date(slot) : null;
    },
    get words() {
      return slots.words();
    },
    subMinute: slots.subMinute,
  };
}
