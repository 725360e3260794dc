// Checks the searches against a walk through every minute round a clock change. The walk shares no code with them.
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parseTiming, type TimingSpec } from '../../src/schedule/timing.js';

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];
const NAMES = ['sun', 'mon', 'tue', 'wed', 'thu', 'fri', 'sat'];
const RUNS = { seed: 2027, numRuns: 60 };

/** One minute of real time. `fresh` has the readings of the clock that it is the first to reach or pass. */
interface Step {
  moment: number;
  shown: Date;
  fresh: Date[];
  latest: number;
}

function walk(tz: string, middle: number): Step[] {
  const format = new Intl.DateTimeFormat('sv-SE', { timeZone: tz, dateStyle: 'short', timeStyle: 'medium' });
  const steps: Step[] = [];
  for (let moment = middle - 5 * DAY; moment < middle + 3 * DAY; moment += MINUTE) {
    const shown = new Date(`${format.format(moment).replace(' ', 'T')}Z`);
    let latest = steps.at(-1)?.latest ?? shown.getTime() - MINUTE;
    const fresh: Date[] = [];
    while (latest < shown.getTime()) {
      latest += MINUTE;
      fresh.push(new Date(latest));
    }
    steps.push({ moment, shown, fresh, latest });
  }
  return steps;
}

const maybe = <T>(value: fc.Arbitrary<T>, freq: number): fc.Arbitrary<T | undefined> =>
  fc.option(value, { nil: undefined, freq });
const hours = fc.constantFrom(0, 1, 2, 3, 12, 23);
const minutes = fc.constantFrom(0, 1, 10, 15, 30, 45, 59);
const patterns = fc.record({
  weekday: fc.oneof(fc.constant(undefined), fc.nat(6)),
  hour: maybe(hours, 3),
  minute: maybe(minutes, 3),
});
type Pattern = { weekday?: number; hour?: number; minute?: number };

const two = (n?: number): string => (n === undefined ? '**' : String(n).padStart(2, '0'));
const write = ({ weekday, hour, minute }: Pattern): string =>
  `${NAMES[weekday ?? -1] ?? ''} ${two(hour)}:${two(minute)}`;

function walkEvery(steps: Step[], ms: number, { weekday, hour, minute }: Pattern): number[] {
  const matches = (clock: Date): boolean =>
    (weekday ?? clock.getUTCDay()) === clock.getUTCDay() &&
    (hour ?? clock.getUTCHours()) === clock.getUTCHours() &&
    (minute ?? clock.getUTCMinutes()) === clock.getUTCMinutes();
  const days = ms % DAY === 0;
  const fixed = hour !== undefined && (minute !== undefined || ms >= HOUR);
  const due = new Map<number, number>();
  for (const { moment, shown, fresh, latest } of steps) {
    for (const clock of (fixed ? fresh : [shown]).filter(matches)) {
      const period = Math.floor((days ? (fixed ? clock.getTime() : latest) - Date.UTC(1970, 0, 5) : moment) / ms);
      if (!due.has(period)) due.set(period, moment);
    }
  }
  return [...due.values()];
}

describe.each([
  ['America/New_York', '2027-03-14'],
  ['America/New_York', '2027-11-07'],
  ['Australia/Lord_Howe', '2027-04-04'],
  ['Australia/Lord_Howe', '2027-10-03'],
  ['Asia/Kathmandu', '1986-01-01'],
  ['America/Sao_Paulo', '2017-02-19'],
  ['America/Sao_Paulo', '2017-10-15'],
  ['America/Havana', '2023-03-12'],
  ['America/Havana', '2023-11-05'],
  ['America/Santiago', '2023-04-02'],
  ['America/Santiago', '2023-09-03'],
  ['America/St_Johns', '2010-11-07'],
  ['America/Nuuk', '2024-03-31'],
  ['Pacific/Apia', '2011-12-30'],
])('%s round %s', (tz, date) => {
  const middle = Date.parse(date);
  const [start, end] = [middle - 2 * DAY, middle + 2 * DAY];
  const steps = walk(tz, middle);
  const probes = fc.array(fc.integer({ min: middle - DAY, max: middle + DAY }), { minLength: 20, maxLength: 20 });

  function agree(spec: TimingSpec, walked: number[], moments: number[]): void {
    const expected = [...new Set(walked)].filter((slot) => slot > start && slot < end).sort((a, b) => a - b);
    const timing = parseTiming({ ...spec, tz });
    const next = (after: number): number => Math.min(timing.next(new Date(after))?.getTime() ?? end, end);
    const found: number[] = [];
    // Bounded, so that a search which stops moving forward fails the test and does not hang it.
    for (let slot = next(start); slot < end && found.length <= expected.length; slot = next(slot)) found.push(slot);
    expect(found).toEqual(expected);
    expect(moments.map(next)).toEqual(moments.map((after) => expected.find((slot) => slot > after) ?? end));
  }

  test('the walk crosses a clock change', () => {
    const near = steps.filter(({ moment }) => Math.abs(moment - middle) < DAY);
    expect(new Set(near.map(({ moment, shown }) => shown.getTime() - moment)).size).toBe(2);
  });

  test('periods and at patterns agree with the walk', () => {
    const periods = fc.constantFrom(7 * MINUTE, 30 * MINUTE, HOUR, 90 * MINUTE, 36 * HOUR, DAY, DAY, 2 * DAY);
    const property = fc.property(periods, fc.array(patterns, { maxLength: 2 }), probes, (every, list, moments) => {
      const start = every % DAY === 0 ? { hour: 0, minute: 0 } : {};
      const walked = (list.length ? list : [start]).flatMap((pattern) => walkEvery(steps, every, pattern));
      agree({ every, at: list.length ? list.map(write) : undefined }, walked, moments);
    });
    fc.assert(property, RUNS);
  });

  test('cron agrees with the walk', () => {
    const some = (values: fc.Arbitrary<number>) => maybe(fc.uniqueArray(values, { minLength: 1, maxLength: 3 }), 3);
    const property = fc.property(some(minutes), some(hours), some(fc.nat(6)), probes, (minute, hour, day, moments) => {
      const matches = (clock: Date): boolean =>
        (minute?.includes(clock.getUTCMinutes()) ?? clock.getUTCMinutes() % 20 === 0) &&
        (hour?.includes(clock.getUTCHours()) ?? true) &&
        (day?.includes(clock.getUTCDay()) ?? true);
      const walked = steps.filter(({ shown, fresh }) => (minute && hour ? fresh : [shown]).some(matches));
      const cron = `${minute ?? '*/20'} ${hour ?? '*'} * * ${day ?? '*'}`;
      agree(
        { cron },
        walked.map(({ moment }) => moment),
        moments,
      );
    });
    fc.assert(property, RUNS);
  });
});
