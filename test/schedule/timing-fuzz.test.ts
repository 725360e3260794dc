import fc from 'fast-check';
import { expect, test } from 'vitest';
import { PushpopError } from '../../src/core/errors.js';
import { parseTiming, type Timing, type TimingSpec } from '../../src/schedule/timing.js';

const from = new Date('2027-01-01T00:00:00Z');
const oneOf = (words: string): fc.Arbitrary<string> => fc.constantFrom(...words.split(' '));
const joined = (part: fc.Arbitrary<string>, glue: string, minLength: number, maxLength: number): fc.Arbitrary<string> =>
  fc.array(part, { minLength, maxLength }).map((parts) => parts.join(glue));

const at = joined(
  oneOf(
    '9:00 **:05 10:** *:*:7 24:00 9am pm 0 29 31 0th 5th 29th 31st last first day feb april mon sat-tue weekdays - , of',
  ),
  ' ',
  1,
  4,
);
const field = fc.oneof(
  { weight: 6, arbitrary: oneOf('* * * 1 2 5 */2 1-5 5-1 2/3') },
  joined(oneOf('* ? 0 7 31 60 2030 L W # / - , feb mon + :'), '', 1, 3),
);
const anything = fc.oneof(fc.string({ unit: 'binary' }), fc.anything());

test.each<[string, fc.Arbitrary<unknown>]>([
  ['at patterns', fc.record({ every: oneOf('1s 7m 36h day week month year'), at, tz: oneOf('UTC America/Havana') })],
  ['periods', fc.record({ every: joined(oneOf('0 1 1.5 99 1e9 - s m day month years every and'), ' ', 1, 3) })],
  ['Unix cron', fc.record({ cron: joined(field, ' ', 5, 6), tz: oneOf('UTC America/Havana') })],
  ['EventBridge cron', joined(field, ' ', 4, 4).map((fields) => ({ cron: `cron(${fields} ? *)` }))],
  [
    'values of any type',
    fc.record(
      { every: fc.oneof(oneOf('day'), anything), cron: anything, at: anything, tz: anything },
      { requiredKeys: [] },
    ),
  ],
])('random %s give a schedule that moves forward, or a clear error', (_, specs) => {
  const seen = { taken: 0, refused: 0 };
  const check = (spec: unknown): void => {
    let timing: Timing;
    try {
      timing = parseTiming(spec as TimingSpec);
    } catch (error) {
      expect(error).toBeInstanceOf(PushpopError);
      expect((error as Error).message).toMatch(/ like \S|over the limit/);
      seen.refused++;
      return;
    }
    seen.taken++;
    expect(timing.next(from)?.getTime()).toBeGreaterThan(from.getTime());
    expect(timing.words).not.toMatch(/undefined|NaN|\*\*/);
  };
  fc.assert(fc.property(specs, check), { seed: 5, numRuns: 1000 });
  expect(Math.min(seen.taken, seen.refused)).toBeGreaterThan(0);
});
