import fc from 'fast-check';
import { job, PushpopError, task } from 'pushpop';
import { expect, onTestFinished, test, vi } from 'vitest';
import { DAY, parseDuration } from '../../src/core/duration.js';
import { after } from '../../src/core/timers.js';
import { parseRate } from '../../src/worker/policy.js';
import { gate, openQueue, reaches } from '../support/queue.js';

test.each([400, -400])(
  'a worker whose clock is %i days out runs nothing early, and takes no live lease',
  async (days) => {
    const { queue } = await openQueue();
    const heldId = await queue.push('t', 'held');
    const held = await queue.pop('t', { lease: '1h' });
    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + days * DAY, shouldAdvanceTime: true });
    onTestFinished(() => vi.useRealTimers());

    const ran = [];
    const late = [];
    const yearly = job('yearly')
      .every('1 year')
      .step(() => ran.push('yearly'));
    const often = job('often')
      .every('1 second')
      .step(async (_, __, ctx) => late.push((await queue.now()) - ctx.scheduledAt));
    queue.work([task('t', (name) => ran.push(name)), yearly, often], { poll: 20 });
    await queue.push('t', 'later', { delay: '1h' });
    await reaches(queue, await queue.push('t', 'soon', { delay: 200 }), 'completed');
    await expect.poll(() => late.length).toBeGreaterThan(1);

    expect(ran).toEqual(['soon']);
    expect(Math.min(...late)).toBeGreaterThanOrEqual(0);
    await held.complete();
    expect(await queue.find(heldId)).toMatchObject({ attempt: 1, errors: [] });
  },
);

test('no option of over 25 days overflows a timer', async () => {
  const warnings = [];
  const warn = ({ name }) => warnings.push(name);
  process.on('warning', warn);
  onTestFinished(() => process.off('warning', warn));
  const { queue } = await openQueue();
  const long = '40 days';

  await queue.push('popped');
  const popped = await queue.pop('popped', { lease: long });
  await popped.extend(long);

  const release = gate();
  const patient = task('patient', () => release, { timeout: long, lease: long });
  const failing = task('failing', () => Promise.reject(new Error('no')), {
    retry: { interval: long },
    limit: { rate: `1/${long}` },
  });
  const [first, later] = await queue.pushMany(patient, [{ payload: 1 }, { payload: 2, delay: long }]);
  const failed = await queue.push(failing);
  const worker = queue.work([patient, failing], { poll: long, grace: long, lease: long });
  await expect.poll(async () => (await queue.find(failed)).errors).toHaveLength(1);
  await reaches(queue, first, 'pending');
  const stopped = worker.stop();
  await queue.drain([failing], { timeout: long });
  release.open('done');
  await stopped;

  expect(await queue.find(first)).toMatchObject({ state: 'completed', attempt: 1 });
  expect(await queue.find(later)).toMatchObject({ state: 'ready', attempt: 0 });
  expect(popped.signal.aborted).toBe(false);
  expect(warnings).not.toContain('TimeoutOverflowWarning');
});

test('a timer of over 25 days fires when it is due', () => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const action = vi.fn();
  after(60 * DAY, action);
  vi.advanceTimersByTime(60 * DAY - 1);
  expect(action).not.toHaveBeenCalled();
  vi.advanceTimersByTime(1);
  expect(action).toHaveBeenCalledOnce();
});

const words = fc.constantFrom(
  ...'0 1 1.5 .5 90 1e9 99999999999 - , / per and ms s m H days week month x'.split(' '),
  ' ',
);
const inputs = fc.oneof(
  { weight: 8, arbitrary: fc.array(words, { maxLength: 5 }).map((parts) => parts.join('')) },
  fc.tuple(words, words).map(([a, b]) => `${a.repeat(100_000)}${b}`),
  fc.string({ unit: 'binary' }),
  fc.anything({ withBigInt: true, withNullPrototype: true, withDate: true }),
);

test.each([
  ['duration', (value) => parseDuration('delay', value)],
  ['rate', (value) => parseRate('rate', value).ms],
])('a random %s gives whole milliseconds, or a short error that names the option', (name, parse) => {
  const seen = { taken: 0, refused: 0 };
  const check = (value) => {
    let ms: number;
    try {
      ms = parse(value);
    } catch (error) {
      expect(error).toBeInstanceOf(PushpopError);
      expect(error.message).toMatch(name === 'rate' ? /^rate.{10,300}$/s : /^delay.{10,300}$/s);
      return void seen.refused++;
    }
    expect(Number.isSafeInteger(ms) && ms >= 0).toBe(true);
    seen.taken++;
  };
  fc.assert(fc.property(inputs, check), { seed: 8, numRuns: 4000 });
  expect(Math.min(seen.taken, seen.refused)).toBeGreaterThan(0);
});
