import { LeaseLostError, PermanentError, task } from 'pushpop';
import { expect, onTestFinished, test, vi } from 'vitest';
import { readPolicy, retryDelay } from '../../src/worker/policy.js';
import { engine } from '../support/engines.js';
import { aborted, gate, openQueue, reaches } from '../support/queue.js';

const many = (count, payload = null) => Array.from({ length: count }, () => ({ payload }));
const countIn = async (queue, state) => (await engine.stored(queue)).filter((each) => each.state === state).length;
const fail = (error) => () => {
  throw error;
};

test('drain runs what is ready, stores results, and leaves other topics and later messages', async () => {
  const { queue } = await openQueue();
  const double = task('double', (n) => n * 2);
  const [now, later] = await queue.pushMany(double, [{ payload: 21 }, { payload: 1, delay: '1h' }]);
  const other = await queue.push('other', 1);
  expect(await queue.drain([double])).toEqual({ completed: 1, failed: 0, retrying: 0, discarded: 0 });
  expect(await queue.find(now)).toMatchObject({ state: 'completed', result: 42 });
  for (const id of [later, other]) expect(await queue.find(id)).toMatchObject({ state: 'ready', attempt: 0 });
});

test('a handler that throws is retried until it is out of attempts, and retry gives it more', async () => {
  const { queue } = await openQueue();
  const attempts = [];
  const flaky = task(
    'flaky',
    (_, { attempt }) => {
      if (attempts.push(attempt) < 5) throw new TypeError(`no ${attempt}`);
    },
    { retry: { attempts: 3, interval: 5 } },
  );
  const id = await queue.push(flaky);
  queue.work([flaky]);

  const { errors } = await reaches(queue, id, 'failed');
  expect(errors).toMatchObject(
    [1, 2, 3].map((attempt) => ({ attempt, name: 'TypeError', message: `no ${attempt}`, at: expect.any(Date) })),
  );
  await queue.retry(id);
  await reaches(queue, id, 'completed');
  expect(attempts).toEqual([1, 2, 3, 1, 2]);
});

test('by default the first retry is in about 10 s, and the waits double up to an hour', async () => {
  const { queue } = await openQueue();
  const broken = task('broken', fail(new Error('no')));
  const id = await queue.push(broken);
  await queue.drain([broken]);
  const { stateTime, errors } = await queue.find(id);
  expect(stateTime - errors[0].at).toBeGreaterThanOrEqual(9999);
  expect(stateTime - errors[0].at).toBeLessThanOrEqual(12_001);

  for (const attempt of [2, 5, 9, 10, 19, 5000]) {
    const expected = Math.min(3_600_000, 10_000 * 2 ** (attempt - 1));
    expect(retryDelay(readPolicy(), attempt)).toBeGreaterThanOrEqual(expected / 1.2);
    expect(retryDelay(readPolicy(), attempt)).toBeLessThanOrEqual(Math.min(3_600_000, expected * 1.2));
  }
});

test('PermanentError fails a message at once, and secrets stay out of the error and the log', async () => {
  const { queue, logs } = await openQueue();
  vi.stubEnv('SOME_API_KEY', 'key-123456789');
  onTestFinished(() => vi.unstubAllEnvs());
  const refused = task('refused', fail(new PermanentError('key-123456789 at postgres://me:hunter2@host/db')));
  const id = await queue.push(refused);
  await queue.drain([refused]);
  const message = await queue.find(id);
  expect(message).toMatchObject({
    state: 'failed',
    attempt: 1,
    errors: [{ message: '[secret] at postgres://me:[secret]@host/db' }],
  });
  expect(logs).toMatchObject([{ level: 'error', job: 'refused', id }]);
  expect(JSON.stringify([message, logs])).not.toMatch(/key-123456789|hunter2/);
});

test('a time-out aborts the attempt, and a handler that ignores it loses its slot', async () => {
  const { queue } = await openQueue();
  const reasons = [];
  const slow = task(
    'slow',
    async (how, { signal }) => {
      if (how === 'quick') return;
      await aborted(signal);
      reasons.push(signal.reason.code);
      if (how === 'deaf') await new Promise(() => {});
    },
    { timeout: '100ms', retry: { attempts: 1 } },
  );
  const ids = await queue.pushMany(
    slow,
    ['polite', 'deaf', 'quick'].map((payload) => ({ payload })),
  );
  await queue.drain([slow], { concurrency: 1 });

  const timedOut = { state: 'failed', errors: [{ code: 'TIMEOUT', message: 'timed out after 100ms.' }] };
  expect(await Promise.all(ids.map((id) => queue.find(id)))).toMatchObject([
    timedOut,
    timedOut,
    { state: 'completed' },
  ]);
  expect(reasons).toEqual(['TIMEOUT', 'TIMEOUT']);
});

test('a lease is renewed for as long as its handler runs', async () => {
  const { queue } = await openQueue();
  const finish = gate();
  const long = task('long', () => finish, { lease: '2s' });
  const id = await queue.push(long);
  queue.work([long], { poll: 50 });
  const { stateTime: first } = await reaches(queue, id, 'pending');
  await expect.poll(async () => (await queue.find(id)).stateTime - first).toBeGreaterThan(2500);
  finish.open();
  expect(await reaches(queue, id, 'completed')).toMatchObject({ attempt: 1, errors: [] });
});

test("a handler's signal fires once another consumer has its message, and its result is dropped", async () => {
  const { queue } = await openQueue();
  const lost = gate();
  const id = await queue.push('t', 1);
  const worker = queue.work([task('t', (_, { signal }) => aborted(signal).then(() => lost.open(signal.reason)))], {
    lease: '2s',
  });
  await reaches(queue, id, 'pending');
  await engine.takeOver(queue, 't');
  expect(await lost).toBeInstanceOf(LeaseLostError);
  await worker.stop();
  expect(await queue.find(id)).toMatchObject({ state: 'pending', attempt: 2 });
});

test('an idle worker is woken by a push and by a delay running out, with no polling', async () => {
  const { queue } = await openQueue();
  const noop = task('noop', () => {});
  queue.work([noop], { poll: '1h' });
  for (const options of [{}, {}, { delay: 200 }])
    await reaches(queue, await queue.push(noop, null, options), 'completed');
});

test('a worker finds by polling what no notification announced', async () => {
  const { queue } = await openQueue();
  const noop = task('noop', () => {});
  const id = await queue.push(noop, null, { delay: '1h' });
  queue.work([noop], { poll: 50 });
  await reaches(queue, await queue.push(noop), 'completed');
  await engine.makeDue(queue);
  await reaches(queue, id, 'completed');
});

test('slow messages spread over workers, each within its concurrency', async () => {
  const { queue, url } = await openQueue();
  const second = await engine.connect(url);
  onTestFinished(() => second.close());
  const finish = gate();
  const started = [0, 0];
  await queue.pushMany('slow', many(20));
  for (const [n, client] of [queue, second].entries())
    client.work([task('slow', () => ++started[n] && finish)], { concurrency: 3 });
  await expect.poll(() => started).toEqual([3, 3]);
  expect(await countIn(queue, 'pending')).toBe(6);
  finish.open();
  await expect.poll(() => countIn(queue, 'completed')).toBe(20);
});

test('what was fetched ahead goes back when the work turns slow', async () => {
  const { queue } = await openQueue();
  const finish = gate();
  let stuck = 0;
  await queue.pushMany('mixed', [...many(300, 'quick'), ...many(300, 'slow')]);
  queue.work([task('mixed', (kind) => kind === 'slow' && ++stuck && finish)], { concurrency: 2 });
  await expect.poll(async () => [stuck, await countIn(queue, 'pending')]).toEqual([2, 2]);
  const unspent = (await engine.stored(queue)).filter(({ state, attempt }) => state === 'ready' && attempt === 0);
  expect(unspent).toHaveLength(598 - (await countIn(queue, 'completed')));
  finish.open();
});

test('a busy topic does not starve another', async () => {
  const { queue } = await openQueue();
  const order = [];
  await queue.pushMany('busy', many(5000));
  await queue.push('quiet');
  await queue.drain(['busy', 'quiet'].map((name) => task(name, () => order.push(name))));
  expect(order).toHaveLength(5001);
  expect(order.indexOf('quiet')).toBeLessThan(2500);
});

test('when a drain runs out of time, running work is handed back at no cost', async () => {
  const { queue } = await openQueue();
  let reason = '';
  const endless = task('endless', (_, { signal }) => aborted(signal).then(() => (reason = signal.reason.code)));
  const id = await queue.push(endless);
  await queue.drain([endless], { timeout: '2s' });
  expect(reason).toBe('STOPPED');
  expect(await queue.find(id)).toMatchObject({ state: 'ready', attempt: 0, errors: [] });
});

test('bad definitions and options are refused with their names', async () => {
  const { queue } = await openQueue();
  const noop = () => {};
  expect(() => task('t', noop, { timeout: '2 fortnights' })).toThrow(
    'task "t": timeout "2 fortnights" is not a duration',
  );
  expect(() => task('t', noop, { retries: 3 })).toThrow('task "t": unknown option "retries"');
  expect(() => task('t', noop, { retry: { attempts: 0 } })).toThrow('retry.attempts must be a whole number');
  expect(() => task('t')).toThrow('the handler must be a function');
  expect(() => queue.work([task('t', noop), task('t', noop)])).toThrow('two tasks or jobs are named "t"');
  expect(() => queue.work([noop])).toThrow('expected a task or a job');
  expect(() => queue.work([task('t', noop)], { concurrency: 0 })).toThrow('concurrency must be');
});
