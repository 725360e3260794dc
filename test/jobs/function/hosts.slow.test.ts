import { job, task } from 'pushpop';
import { call, ses, sleep } from 'pushpop/steps';
import { expect, test } from 'vitest';
import { runOnce } from '../../../src/host/once.js';
import { definitionOf, definitionsOf } from '../../../src/worker/definition.js';
import { aborted, gate } from '../../support/queue.js';
import { openSandbox } from '../../support/sandbox.js';
import { fail, sharedQueue } from './shared.js';

const db = sharedQueue();

/** Starts a job of two steps side by side and one after them, and resolves once the two are in flight. */
async function inFlight(topic, hold, options) {
  const ran = [];
  const busy = job(topic).run(async (_, step) => {
    const held = (name) => step(name, (ctx) => ran.push(name) && hold(ctx, name));
    await Promise.all([held('a'), held('b')]).catch(() => ran.push('catch'));
    await step('after', () => ran.push('after'));
  });
  const id = await db.queue.push(busy);
  const worker = db.queue.work([busy], options);
  await expect.poll(() => ran).toEqual(['a', 'b']);
  return { busy, id, worker, ran };
}

test('a cancel aborts every step in flight, and the function goes no further', async () => {
  const signals = [];
  const hold = (ctx) => signals.push(ctx.signal) && aborted(ctx.signal).then(() => fail('aborted'));
  const { id, worker, ran } = await inFlight('cancelled', hold, { lease: '1s' });
  await db.queue.cancel(id);
  await Promise.all(signals.map(aborted));
  await worker.stop();
  expect([(await db.queue.find(id)).state, ran]).toEqual(['discarded', ['a', 'b']]);
});

test('a stopping worker saves the steps in flight, and leaves the next to another', async () => {
  const held = gate();
  const { busy, id, worker, ran } = await inFlight('stopped', () => held, {});
  const stopped = worker.stop();
  held.open();
  await stopped;
  expect([(await db.queue.find(id)).state, ran]).toEqual(['ready', ['a', 'b']]);
  expect([(await db.resume(id, busy)).state, ran]).toEqual(['completed', ['a', 'b', 'after']]);
});

test('only a step that outlasts the grace runs again, and that costs it no attempt', async () => {
  const attempts = [];
  const hold = (ctx, name) => name === 'b' && attempts.push(ctx.attempt) === 1 && aborted(ctx.signal);
  const { busy, id, worker, ran } = await inFlight('cut short', hold, { grace: 500 });
  await worker.stop();
  expect((await db.resume(id, busy)).state).toBe('completed');
  expect([ran, attempts]).toEqual([
    ['a', 'b', 'b', 'after'],
    [1, 1],
  ]);
});

test("crashes count against the job's attempts", async () => {
  let starts = 0;
  const crashing = job('crashing', { retry: { attempts: 2, interval: 0 } }).run((_, step) =>
    step(
      'die',
      async (ctx) => {
        starts++;
        await ctx.queue.sql`update pushpop.live set lease = gen_random_uuid(), deadline = now() where id = ${ctx.id}`;
      },
      { retry: { attempts: 9 } },
    ),
  );
  const { id } = await db.run(crashing);
  await expect.poll(async () => (await db.resume(id, crashing)).state).toBe('failed');
  expect([starts, (await db.queue.find(id)).errors.at(-1).code]).toEqual([2, 'LEASE_EXPIRED']);
});

test('a single run shows each step, runs what it calls, and tries no step twice', async () => {
  const shown = [];
  const child = task('child', (n) => n + 1);
  const single = job('single').run(async (_, step) => {
    await step(sleep(20));
    await step(call(child, 1));
    return step('flaky', (ctx) => fail(`attempt ${ctx.attempt}`), { retry: { attempts: 5, interval: 0 } });
  });
  const { state, errors } = await runOnce(db.queue, definitionsOf([single, child]), {
    definition: definitionOf(single),
    payload: null,
    observer: { onStep: (attempt, response) => shown.push([attempt.step, response]) },
  });
  expect([state, errors.map(({ message }) => message)]).toEqual(['failed', ['attempt 1']]);
  expect(shown).toEqual([
    ['sleep', undefined],
    ['call', 2],
  ]);
});

test('in a preview, a function sends nothing and what it calls is a preview too', async () => {
  const child = task('child', (_, ctx) => ctx.preview);
  const telling = job('telling').run(async (_, step, ctx) => {
    await step(ses({ from: 'a@example.com', to: 'b@example.com', subject: 'Hello', text: 'Hi' }));
    return [ctx.preview, await step('own', ({ preview }) => preview), await step(call(child))];
  });
  const box = await openSandbox([telling, child]);
  expect((await box.run(telling)).result).toEqual([true, true, true]);
  expect(await box.sent()).toMatchObject([{ subject: 'Hello' }]);
});
