// An "hour" here counts whole hours of wall time since 1970, so 168 hours earlier is the same time a week ago, even
// across a change of the clocks.
import { blank, pack, unpack, WIDTH } from './packed.js';
import { type Range, toward, union } from './scale.js';

export const WEEK_HOURS = 168;
const WEEKS = 4;
const KEPT = WEEKS * WEEK_HOURS + 1;
const WEEKS_AGO = Array.from({ length: WEEKS }, (_, index) => (index + 1) * WEEK_HOURS);
const DAYS_AGO = Array.from({ length: 14 }, (_, index) => (index + 1) * 24);

/** The mean of each hour of the last four weeks. */
export interface Rhythm {
  /** The hour in progress, with its readings so far. */
  hour: number;
  mean: number;
  count: number;
  odd: boolean;
  /** The means of the hours before it, packed, latest first. */
  means: string;
  /** A character for each of those hours, which is `x` if it was part of an incident. */
  marks: string;
}

/** What earlier weeks or days lead one to expect in an hour. */
export interface Expected {
  /** It takes in the hour before and the hour after, so a rhythm that moves by an hour is still within it. */
  range: Range;
  middle: number;
  /** Whether this time of the week has been seen, rather than only this time of day. */
  weekly: boolean;
}

/** From 0 for Sunday. */
function weekdayOf(hour: number): number {
  return (((Math.floor(hour / 24) + 4) % 7) + 7) % 7;
}

export function isWeekend(hour: number): boolean {
  return weekdayOf(hour) % 6 === 0;
}

export function newRhythm(hour: number): Rhythm {
  return { hour, mean: 0, count: 0, odd: false, means: blank(KEPT), marks: '-'.repeat(KEPT) };
}

/** Begins another hour. If the clock has been set back, the hours that now lie ahead are dropped. */
export function moveTo(rhythm: Rhythm, hour: number): Rhythm {
  if (hour === rhythm.hour) return rhythm;
  const skipped = Math.min(Math.max(hour - rhythm.hour - 1, 0), KEPT);
  const dropped = Math.max(rhythm.hour - hour + 1, 0);
  const means = blank(skipped) + pack([rhythm.mean]) + rhythm.means;
  const marks = '-'.repeat(skipped) + (rhythm.odd ? 'x' : '-') + rhythm.marks;
  return {
    ...newRhythm(hour),
    means: means.slice(dropped * WIDTH, (dropped + KEPT) * WIDTH),
    marks: marks.slice(dropped, dropped + KEPT),
  };
}

export function addReading(rhythm: Rhythm, value: number, odd: boolean): Rhythm {
  const count = rhythm.count + 1;
  return { ...rhythm, count, mean: toward(rhythm.mean, value, 1 / count), odd: rhythm.odd || odd };
}

/** Counts every hour as ordinary, once a lasting change has been accepted. */
export function unmark(rhythm: Rhythm): Rhythm {
  return { ...rhythm, odd: false, marks: '-'.repeat(KEPT) };
}

/** The middle one or two of some numbers. */
function middleOf(numbers: number[]): Range | undefined {
  const sorted = numbers.toSorted((a, b) => a - b);
  const [low, high] = [sorted[(sorted.length - 1) >> 1], sorted[sorted.length >> 1]];
  return low === undefined || high === undefined ? undefined : [low, high];
}

/** What to expect in the hour in progress, going by the hours from `from` until before `until`. */
export function expect(rhythm: Rhythm, from: number, until = rhythm.hour): Expected | undefined {
  const meanAt = unpack(rhythm.means);
  const indexOf = (hour: number) => rhythm.hour - 1 - hour;
  const seen = (hours: number[]) =>
    hours.filter((hour) => hour >= from && hour < until && meanAt(indexOf(hour)) !== undefined);
  // One incident at this time is left out. Several are a habit, and count.
  const meansOf = (hours: number[]) => {
    const ordinary = hours.filter((hour) => rhythm.marks[indexOf(hour)] !== 'x');
    return (hours.length - ordinary.length > 1 ? hours : ordinary).map((hour) => meanAt(indexOf(hour)) as number);
  };

  const [own, ...beside] = [rhythm.hour, rhythm.hour - 1, rhythm.hour + 1].map((hour) => {
    const weeks = meansOf(seen(WEEKS_AGO.map((ago) => hour - ago)));
    const weekly = middleOf(weeks);
    if (weeks.length > 1) return { range: weekly, weekly: true };
    // A single week may have been a bad one, so other days of the same kind have a say.
    const days = DAYS_AGO.map((ago) => hour - ago).filter((other) => isWeekend(other) === isWeekend(hour));
    const daily = middleOf(meansOf(seen(days)));
    return { range: weekly && daily ? union(weekly, daily) : (weekly ?? daily), weekly: weekly !== undefined };
  });
  const ranges = [own, ...beside].flatMap((each) => (each?.range ? [each.range] : []));
  if (ranges.length === 0) return undefined;
  const range = ranges.reduce(union);
  const [low, high] = own?.range ?? range;
  return { range, middle: (low + high) / 2, weekly: (own?.range ? [own] : beside).some((each) => each.weekly) };
}
