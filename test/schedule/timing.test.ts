import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { parseTiming, type TimingSpec } from '../../src/schedule/timing.js';
import { localTime } from '../../src/schedule/zone.js';

/** The next slots as UTC text, without the zeros at the end. */
function slots(spec: TimingSpec, from: string, amount: number): (string | null)[] {
  const timing = parseTiming(spec);
  let last: Date | null = new Date(`${from}Z`);
  return Array.from({ length: amount }, () => {
    last = last && timing.next(last);
    return last?.toISOString().replace(/(:00)?\.000Z$|Z$/, '') ?? null;
  });
}

const worked: (TimingSpec & { from: string; next: string[] })[] = JSON.parse(
  readFileSync(new URL('../data/schedules.json', import.meta.url), 'utf8'),
);

test.each(worked)('worked case %# is due as listed', ({ from, next, ...spec }) => {
  const found = slots(spec, from.slice(0, -1), next.length);
  expect(found.map((slot) => new Date(`${slot}Z`))).toEqual(next.map((slot) => new Date(slot)));
});

describe('schedules are taken as people type them', () => {
  // 2027-01-01 is a Friday.
  test.each<[TimingSpec, ...(string | null)[]]>([
    [{ every: ' Every  DAY ', at: '9am' }, '2027-01-01T09:00', '2027-01-02T09:00'],
    [{ every: 'daily', at: ' 5:30  P.M. ' }, '2027-01-01T17:30'],
    [{ every: '1 days', at: ['12am', '12 pm'] }, '2027-01-01T12:00', '2027-01-02T00:00'],
    [{ every: 'day', at: ['noon', 'Midnight', '12:00'] }, '2027-01-01T12:00', '2027-01-02T00:00'],
    [{ every: 'day', at: '8:20:15' }, '2027-01-01T08:20:15'],
    [{ every: 'an hour', at: '*:05' }, '2027-01-01T00:05', '2027-01-01T01:05'],
    [{ every: 'minute', at: '**:**:30' }, '2027-01-01T00:00:30', '2027-01-01T00:01:30'],
    [{ every: 1500 }, '2027-01-01T00:00:01.500', '2027-01-01T00:00:03'],
    [{ every: 'week' }, '2027-01-04T00:00'],
    [{ every: 'week', at: 'on Tues. at 9 am' }, '2027-01-05T09:00'],
    [{ every: 'week', at: 'Mondays, Thursdays 9am' }, '2027-01-04T09:00', '2027-01-07T09:00'],
    [{ every: 'day', at: 'weekdays 9:00' }, '2027-01-01T09:00', '2027-01-04T09:00'],
    [{ every: 'day', at: 'sat - mon 9:00' }, '2027-01-02T09:00', '2027-01-03T09:00', '2027-01-04T09:00'],
    [{ every: 'month', at: '15th 09:00' }, '2027-01-15T09:00', '2027-02-15T09:00'],
    [{ every: 'month', at: '31st' }, '2027-01-31T00:00', '2027-03-31T00:00'],
    [{ every: 'monthly', at: 'last day 18:00' }, '2027-01-31T18:00', '2027-02-28T18:00'],
    [{ every: 'month', at: 'Monday 9am' }, '2027-01-04T09:00', '2027-02-01T09:00'],
    [{ every: 'month', at: '2nd Tuesday 9am' }, '2027-01-12T09:00', '2027-02-09T09:00'],
    [{ every: 'month', at: 'last fri 5pm' }, '2027-01-29T17:00', '2027-02-26T17:00'],
    [{ every: 'quarter' }, '2027-04-01T00:00', '2027-07-01T00:00'],
    [{ every: 'year', at: '15 march 9am' }, '2027-03-15T09:00', '2028-03-15T09:00'],
    [{ every: 'year', at: 'Feb 29' }, '2028-02-29T00:00', '2032-02-29T00:00'],
    [{ every: 'second', at: 'Monday, Feb 29 23:59:59' }, '2044-02-29T23:59:59', '2072-02-29T23:59:59'],
    [{ every: 'day', at: '9am', tz: ' america/new york ' }, '2027-01-01T14:00'],
    [{ cron: '  0  9 * *  Monday-FRIDAY ' }, '2027-01-01T09:00', '2027-01-04T09:00'],
    [{ cron: '*/20 * * * * *' }, '2027-01-01T00:00:20', '2027-01-01T00:00:40'],
    [{ cron: '0 0 * * 7' }, '2027-01-03T00:00'],
    [{ cron: '0 22-2/2 * * *' }, '2027-01-01T02:00', '2027-01-01T22:00', '2027-01-02T00:00'],
    [{ cron: '0 0 * * sun-mon' }, '2027-01-03T00:00', '2027-01-04T00:00', '2027-01-10T00:00'],
    [{ cron: '0 0 * * sat-mon' }, '2027-01-02T00:00', '2027-01-03T00:00', '2027-01-04T00:00', '2027-01-09T00:00'],
    [{ cron: '0 0 2 * mon' }, '2027-01-02T00:00', '2027-01-04T00:00'],
    [{ cron: '0 0 L february *' }, '2027-02-28T00:00', '2028-02-29T00:00'],
    [{ cron: '@Monthly' }, '2027-02-01T00:00'],
    [{ cron: '@every 1h30m' }, '2027-01-01T01:30', '2027-01-01T03:00'],
    [{ cron: 'rate(5 minutes)' }, '2027-01-01T00:05'],
    [{ cron: 'cron(0 8 ? * 1 *)' }, '2027-01-03T08:00'],
    [{ cron: 'cron(0 8 ? * L *)' }, '2027-01-02T08:00'],
    [{ cron: 'cron(0 8 ? * 6L *)' }, '2027-01-29T08:00'],
    [{ cron: 'cron(0 8 ? * 3#2 *)' }, '2027-01-12T08:00'],
    [{ cron: 'cron(0 8 3W * ? *)' }, '2027-01-04T08:00'],
    [{ cron: 'cron(0 8 1 1 ? */2)' }, '2028-01-01T08:00', '2030-01-01T08:00'],
    [{ cron: 'cron(0 8 1 JAN ? 2027-2028)' }, '2027-01-01T08:00', '2028-01-01T08:00', null],
    [{ cron: 'cron(* * * * ? 2020)', tz: 'Europe/Berlin' }, null],
  ])('%j', (spec, ...expected) => {
    expect(slots(spec, '2027-01-01T00:00', expected.length)).toEqual(expected);
  });
});

describe('clock changes', () => {
  const tz = 'America/New_York';
  test.each<[string, TimingSpec, string, string[]]>([
    [
      'a skipped cron time is due when the gap ends',
      { cron: '30 2,14 * * *', tz },
      '2027-03-14T00:00',
      ['2027-03-14T07:00', '2027-03-14T18:30'],
    ],
    [
      'two times in one gap make one slot',
      { every: 'day', at: ['2:10', '2:40'], tz },
      '2027-03-14T00:00',
      ['2027-03-14T07:00', '2027-03-15T06:10'],
    ],
    [
      'a repeated cron time is not due on the second pass',
      { cron: '30 1 * * *', tz },
      '2027-11-07T06:10',
      ['2027-11-08T06:30'],
    ],
    [
      'an hourly job runs in both passes',
      { every: 'hour', at: '**:30', tz },
      '2027-11-07T05:00',
      ['2027-11-07T05:30', '2027-11-07T06:30'],
    ],
    [
      'a gap that ends at midnight costs neither day its slot',
      { every: 'day', at: '23:30', tz: 'America/Nuuk' },
      '2024-03-30T12:00',
      ['2024-03-31T01:00', '2024-04-01T00:30'],
    ],
  ])('%s', (_, spec, from, expected) => {
    expect(slots(spec, from, expected.length)).toEqual(expected);
  });
});

test.each<[unknown, string]>([
  [{}, 'needs every or cron'],
  [{ every: 'day', cron: '@daily' }, 'not both'],
  [{ cron: '@daily', at: '9:00' }, 'does not go with cron'],
  [{ every: 5 }, 'a number counts milliseconds'],
  [{ every: '999ms' }, 'too short'],
  [{ every: 'biweekly' }, 'every "biweekly" is not a duration'],
  [{ every: 'Monday' }, 'every("week", { at: "monday 09:00" })'],
  [{ every: '1 month 2 days' }, 'mixes months'],
  [{ every: 'day', at: '25:00' }, 'at "25:00" is not a time of day'],
  [{ every: 'day', at: '24:00' }, 'not a time of day'],
  [{ every: 'day', at: '9:60' }, 'not a time of day'],
  [{ every: 'day', at: '9:5' }, 'not a time of day'],
  [{ every: 'day', at: '13pm' }, 'an hour from 1 to 12'],
  [{ every: 'day', at: '9' }, 'could be an hour or a day'],
  [{ every: 'day', at: 9 }, 'not text'],
  [{ every: 'day', at: ' ' }, 'names no time or day'],
  [{ every: 'day', at: [] }, 'must list'],
  [{ every: 'day', at: '9:00, 17:00' }, 'more than one time'],
  [{ every: 'day', at: '9:00 CET' }, '"cet"'],
  [{ every: 'week', at: 'Munday 12:30' }, '"munday"'],
  [{ every: 'year', at: 'February 30' }, 'never due'],
  [{ every: 'month', at: '32nd' }, 'never due'],
  [{ every: 'month', at: '6th Monday' }, 'never due'],
  [{ every: 'month', at: 'first Monday 20th' }, 'more than one day'],
  [{ every: 'month', at: '1st and 15th' }, 'more than one date'],
  [{ every: 'month', at: 'weekdays 9am' }, 'could mean'],
  [{ every: 'day', tz: 'Europe/Berln' }, 'tz "Europe/Berln" is not a known time zone'],
  [{ every: 'day', tz: '+02:00' }, 'not a known time zone'],
  [{ every: 'day', tz: 'BST' }, 'abbreviation'],
  [{ cron: '0 9 * *' }, 'needs 5 fields'],
  [{ cron: '0 25 * * *' }, '"25" for the hour'],
  [{ cron: '0 0 * * jan' }, '"jan" for the weekday'],
  [{ cron: '*/90 * * * *' }, 'a step of 90'],
  [{ cron: '*/0 * * * *' }, 'a step of 0'],
  [{ cron: '0 0 30 2 *' }, 'never due'],
  [{ cron: '@reboot' }, 'not a known nickname'],
  [{ cron: '0 8 ? * 2 *' }, 'go inside cron(...)'],
  [{ cron: 'cron(0 8 * * 2 *)' }, 'needs "?"'],
  [{ cron: 'cron(0 8 ? * 0 *)' }, 'from 1 to 7'],
  [{ cron: 'cron(0 8 29 2 ? 2027)' }, 'never due'],
  [{ cron: 'rate(0 minutes)' }, 'too short'],
])('%j is refused with the cause and an example', (spec, cause) => {
  const parse = (): unknown => parseTiming(spec as TimingSpec);
  expect(parse).toThrow(cause);
  expect(parse).toThrow(/ like \S/);
});

test.each<[TimingSpec, string, boolean]>([
  [{ every: '300s', tz: 'Asia/Tokyo' }, 'every 5 minutes', false],
  [{ every: '1s' }, 'every second', true],
  [{ every: '90m' }, 'every 1 hour 30 minutes', false],
  [{ every: '24 hours', at: '9am', tz: 'europe/berlin' }, 'every day at 09:00 (Europe/Berlin)', false],
  [{ every: 'day', at: '10:**', tz: 'Asia/Kolkata' }, 'every day at 10:00 (Asia/Kolkata)', false],
  [{ every: 'day', at: ['9:00:10', '17:00:20'] }, 'every day at 09:00:10 and 17:00:20 (UTC)', false],
  [{ every: 'day', at: ['23:59:50', '0:00'] }, 'every day at 23:59:50 and 00:00 (UTC)', true],
  [{ every: '5 seconds', at: '10:**' }, 'every 5 seconds from 10:00 to 10:59 (UTC)', true],
  [{ every: 'week', at: 'mon,fri 9am' }, 'every week on Monday and Friday at 09:00 (UTC)', false],
  [{ every: 'month', at: 'last day 6pm' }, 'every month on the last day at 18:00 (UTC)', false],
  [{ every: 'year', at: 'March 22 9am' }, 'every year on the 22nd of March at 09:00 (UTC)', false],
  [{ cron: '@daily' }, 'every day at 00:00 (UTC)', false],
  [{ cron: '0 9 * * 1-5' }, 'at 09:00, on Monday to Friday (UTC)', false],
  [{ cron: '*/10 * * * * *' }, 'every 10 seconds (UTC)', true],
  [{ cron: '*/60 * * * * *' }, 'every minute (UTC)', false],
])('%j is described as "%s"', (spec, words, subMinute) => {
  expect(parseTiming(spec)).toMatchObject({ words, subMinute });
});

test('local time is what the clocks of the zone show', () => {
  const date = new Date('2026-12-31T18:20:07Z');
  const expected = { year: 2027, month: 1, day: 1, hour: 0, minute: 5, second: 7, weekday: 'friday', date };
  expect(localTime(date, 'Asia/Kathmandu')).toEqual(expected);
});
