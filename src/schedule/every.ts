import { HOUR, MINUTE } from '../core/duration.js';
import { describePatterns, type Pattern, searchPattern } from './pattern.js';
import type { Period } from './period.js';
import { atFixedTime, inRealTime, latestWall, momentOf, type Search } from './wall.js';
import type { Zone } from './zone.js';

/** What both kinds of schedule come down to. */
export interface Slots {
  /** The first slot strictly after a moment, or `NEVER`. */
  after(moment: number): number;
  words(): string;
  subMinute: boolean;
}

// Once this period's match has gone, the first match from its end is the first of whichever period it falls in.
// So a sparse pattern never walks through the empty periods between.
function firstInPeriod(search: Search, [start, end]: [number, number], after: number): number {
  const match = search(start);
  return match > after ? match : search(end);
}

function slotsOf(period: Period, pattern: Pattern, zone: Zone): Slots['after'] {
  const search = searchPattern(pattern);
  if (!period.calendar) {
    // A period shorter than the stretch of time that the pattern names makes the schedule a frequent one.
    const fixed = pattern.hour !== undefined && period.ms >= (pattern.minute === undefined ? HOUR : MINUTE);
    const moments = (fixed ? atFixedTime : inRealTime)(zone, search);
    return (after) => firstInPeriod(moments, period.bounds(after), after);
  }
  const moments = inRealTime(zone, search);
  return (after) => {
    const wall = latestWall(zone, after);
    const [start, end] = period.bounds(wall);
    // Kept in wall time, so that a slot which a gap moves past midnight does not use up the next day's.
    if (pattern.hour !== undefined) return momentOf(zone, firstInPeriod(search, [start, end], wall));
    return firstInPeriod(moments, [momentOf(zone, start), momentOf(zone, end)], after);
  };
}

function canBeClose(a: Pattern, b: Pattern): boolean {
  const seconds = (a.second ?? 0) - (b.second ?? 0);
  if (seconds === 0) return false;
  if (a.minute === undefined || b.minute === undefined) return true;
  const [hours, cycle] = a.hour === undefined || b.hour === undefined ? [0, 3600] : [a.hour - b.hour, 86_400];
  const apart = Math.abs(hours * 3600 + (a.minute - b.minute) * 60 + seconds);
  return Math.min(apart, cycle - apart) < 60;
}

/** The slots of `.every(period, { at })`. With no patterns, they are the starts of the periods. */
export function everySlots(period: Period, patterns: readonly Pattern[], zone: Zone): Slots {
  const words = (): string => {
    const when = describePatterns(patterns, period);
    const where = period.calendar || when ? `(${zone.name})` : '';
    return ['every', period.words, when, where].filter(Boolean).join(' ');
  };
  if (patterns.length === 0) {
    const after: Slots['after'] = period.calendar
      ? (moment) => momentOf(zone, period.bounds(latestWall(zone, moment))[1])
      : (moment) => period.bounds(moment)[1];
    return { after, words, subMinute: !period.calendar && period.ms < MINUTE };
  }
  const each = patterns.map((pattern) => slotsOf(period, pattern, zone));
  return {
    after: (moment) => Math.min(...each.map((after) => after(moment))),
    words,
    subMinute: patterns.some((a) =>
      a.second === undefined ? period.ms % MINUTE !== 0 : patterns.some((b) => canBeClose(a, b)),
    ),
  };
}
