import { job, task } from 'pushpop';
import { expect, test } from 'vitest';
import { openQueue } from '../support/queue.js';
import { atOnce, readyIn, run } from '../support/run-task.js';

test('the next attempt sees the state as it was when last saved, with its dates, bigints and bytes', async () => {
  const { queue } = await openQueue();
  const saved = () => ({ at: new Date(5), count: 2n, bytes: new Uint8Array([0, 255]), text: 'a\0b' });
  const seen = [];
  const handler = async (_, ctx) => {
    seen.push(ctx.state);
    if (ctx.attempt > 1) return;
    await ctx.setState('older');
    const value = saved();
    await ctx.setState(value);
    value.count = 3n;
    seen.push(ctx.state);
    throw new Error('once');
  };
  expect((await run(queue, task('saver', handler, atOnce))).state).toBe('completed');
  expect(seen).toEqual([undefined, saved(), saved()]);
});

test('state outlasts a failure, for a retry by hand', async () => {
  const { queue } = await openQueue();
  const handler = async (_, ctx) => ctx.state ?? ctx.setState('page 7').then(() => Promise.reject(new Error('down')));
  const saver = task('saver', handler, { retry: { attempts: 1 } });
  const { id, state } = await run(queue, saver);
  expect(state).toBe('failed');
  await queue.retry(id);
  await queue.drain([saver]);
  expect((await queue.find(id)).result).toBe('page 7');
});

test('each step of a job has its own state', async () => {
  const { queue } = await openQueue();
  const seen = [];
  const step = async (_, __, ctx) => {
    seen.push(ctx.state);
    await ctx.setState(ctx.step);
    if (ctx.attempt === 1) throw new Error('once');
  };
  await run(queue, job('two', atOnce).step('a', step).step('b', step));
  expect(seen).toEqual([undefined, 'a', undefined, 'b']);
});

test('a state that cannot be stored, or a bad delay, fails the message at once and is named', async () => {
  const { queue } = await openQueue();
  for (const [name, handler] of Object.entries({
    'the state': (_, ctx) => ctx.setState(() => {}),
    retryAfter: (_, ctx) => ctx.retryAfter('soon'),
    'the delay': (_, ctx) => ctx.defer('soon'),
  })) {
    const errors = [{ message: expect.stringContaining(name) }];
    expect(await run(queue, task(name, handler, atOnce))).toMatchObject({ state: 'failed', errors });
  }
});

test('setState is refused once the handler has returned', async () => {
  const { queue } = await openQueue();
  const contexts = [];
  const early = task('early', (_, ctx) => void contexts.push(ctx));
  await run(queue, early);
  await expect(contexts[0].setState(1)).rejects.toThrow('after its handler had returned');
});

test('retryAfter sets the wait after this attempt only', async () => {
  const { queue } = await openQueue();
  const failing = (name, delay) =>
    task(
      name,
      (_, ctx) => {
        if (ctx.attempt === 1) ctx.retryAfter(delay);
        throw new Error('busy');
      },
      { retry: { interval: '10m', backoff: 1 } },
    );
  const later = await run(queue, failing('later', '5h'));
  expect(later).toMatchObject({ state: 'ready', attempt: 1 });
  expect((await readyIn(queue, later.id)) / 3600).toBeCloseTo(5, 1);

  const sooner = await run(queue, failing('sooner', 0));
  expect(sooner).toMatchObject({ state: 'ready', attempt: 2 });
  expect(await readyIn(queue, sooner.id)).toBeGreaterThan(240);
});

test('defer waits for its delay, and records no attempt and no error', async () => {
  const { queue } = await openQueue();
  const patient = task('patient', (_, ctx) => ctx.defer('2h'));
  const message = await run(queue, patient);
  expect(message).toMatchObject({ state: 'ready', attempt: 0, errors: [] });
  expect((await readyIn(queue, message.id)) / 3600).toBeCloseTo(2, 1);
});

test('a task with one attempt can defer again and again, and keeps its state', async () => {
  const { queue } = await openQueue();
  const handler = async (_, ctx) => {
    await ctx.setState((ctx.state ?? 0) + 1);
    return ctx.state < 5 ? ctx.defer(0) : ctx.state;
  };
  const message = await run(queue, task('poller', handler, { retry: { attempts: 1 } }));
  expect(message).toMatchObject({ state: 'completed', result: 5, attempt: 1, errors: [] });
});

test('discard ends a message with no error, even if the handler catches what it throws', async () => {
  const { queue } = await openQueue();
  const plain = task('plain', (_, ctx) => ctx.discard());
  const caught = task('caught', (_, ctx) => Promise.resolve().then(ctx.discard).catch(String));
  for (const each of [plain, caught]) expect(await run(queue, each)).toMatchObject({ state: 'discarded', errors: [] });
});

test('in a job, defer repeats only its own step, and discard skips the rest', async () => {
  const { queue } = await openQueue();
  const calls = [];
  const chain = job('chain')
    .step(() => calls.push('a'))
    .step((_, __, ctx) => (calls.push('b') === 2 ? ctx.defer(0) : ctx.discard()))
    .step(() => calls.push('c'));
  expect(await run(queue, chain)).toMatchObject({ state: 'discarded', errors: [] });
  expect(calls).toEqual(['a', 'b', 'b']);
});
