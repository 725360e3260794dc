import { job, task } from 'pushpop';
import { alert, call, sleep } from 'pushpop/steps';
import { expect, test } from 'vitest';
import { aborted, openQueue, reaches } from '../../support/queue.js';
import { fail, ONCE, sharedQueue } from './shared.js';

const db = sharedQueue();

test('each step has its own attempts, time-out and state', async () => {
  const seen = [];
  const own = job('own', { retry: { attempts: 2, interval: 0 } }).run(async (_, step) => {
    const flaky = (name) => async (ctx) => {
      seen.push(`${name} ${ctx.attempt} ${ctx.state}`);
      await ctx.setState(name);
      fail(name);
    };
    const all = await Promise.allSettled([
      step('a', flaky('a')),
      step('b', flaky('b'), { retry: { attempts: 3 } }),
      step('c', (ctx) => aborted(ctx.signal), { timeout: 20 }),
    ]);
    return all.map(({ reason }) => reason.code ?? reason.message);
  });
  const { id } = await db.run(own);
  await expect.poll(async () => (await db.resume(id, own)).result).toEqual(['a', 'b', 'TIMEOUT']);
  expect(seen.sort()).toEqual(['a 1 undefined', 'a 2 a', 'b 1 undefined', 'b 2 b', 'b 3 b']);
});

test('steps side by side may each keep a large state', async () => {
  const keep = (letter) => (ctx) =>
    ctx.state ? ctx.state.length : ctx.setState(letter.repeat(2_400_000)).then(() => ctx.defer(0));
  const large = job('large', ONCE).run((_, step) => Promise.all([step('a', keep('a')), step('b', keep('b'))]));
  const { id } = await db.run(large);
  await expect
    .poll(async () => (await db.resume(id, large)).result, { timeout: 15_000 })
    .toEqual([2_400_000, 2_400_000]);
});

test("a step's transaction commits with its success alone", async () => {
  await db.queue.sql`create table written (what text)`;
  const write = (name, good) => async (ctx) => {
    await (await ctx.transaction())`insert into written values (${`${name} ${ctx.attempt}`})`;
    if (ctx.attempt !== good) fail('no');
  };
  const writing = job('writing', { retry: { attempts: 2, interval: 0 } }).run((_, step) =>
    Promise.allSettled([step('a', write('a', 1)), step('b', write('b', 2)), step('c', write('c', 3))]),
  );
  const { id } = await db.run(writing);
  await expect.poll(async () => (await db.resume(id, writing)).state).toBe('completed');
  expect(await db.queue.sql`select what from written order by 1`).toEqual([{ what: 'a 1' }, { what: 'b 2' }]);
});

test('each branch reads the subtasks of its own step, on a replay too', async () => {
  const double = task('double', (n) => n * 2);
  const fanning = job('fanning', { retry: { interval: 0 } }).run((_, step) =>
    Promise.all(
      [[1, 2], [3]].map(async (list) => {
        await step('fan', (ctx) => list.map((n) => ctx.subtask(n, { task: double })));
        return step('gather', async (ctx) => {
          if (ctx.attempt === 1) fail('once more');
          const results = [];
          for await (const { result } of ctx.results()) results.push(result);
          return [ctx.subtasks.completed, results];
        });
      }),
    ),
  );
  const { id } = await db.run([fanning, double]);
  await expect.poll(async () => (await db.resume(id, [fanning, double])).state).toBe('completed');
  expect((await db.queue.find(id)).result).toEqual([
    [2, [2, 4]],
    [1, [6]],
  ]);
});

test('remember and alert carry over from run to run', async () => {
  const watch = job('watch').run(async (value, step) => [
    await step('count', (ctx) => ctx.remember((last = 0) => last + 1)),
    (await step(alert({ value, above: 10 }))).status ?? null,
  ]);
  const results = [];
  for (const value of [11, 12, 1]) results.push((await db.run(watch, value)).result);
  expect(results).toEqual([
    [1, 'firing'],
    [2, null],
    [3, 'recovered'],
  ]);
});

test.each([
  ['a function', (parent, child) => parent.run(async (_, step) => (await step(call(child, 1))) + 1)],
  ['a chain', (parent, child) => parent.step(call(child, 1)).step((n) => n + 1)],
])('in %s, a called task has its own attempts, and a retry revives that same message', async (topic, build) => {
  const ids = [];
  const child = task(`child of ${topic}`, (n, ctx) => (ids.push(ctx.id) < 4 ? fail('down') : n), {
    retry: { attempts: 2, interval: 0 },
  });
  const all = [build(job(topic), child), child];
  const { id, state, errors } = await db.run(all);
  expect([state, errors.at(-1).step, errors.at(-1).message, ids.length]).toEqual(['failed', 'call', 'down', 2]);
  expect((await db.retry(id, all)).result).toBe(2);
  expect(ids).toEqual(Array(4).fill(ids[0]));
});

test('a sleep ends while another step is still running', async () => {
  const impatient = job('impatient').run((_, step) => {
    const nap = step(sleep(30)).then(() => 'slept');
    return Promise.race([nap, step('long', () => nap.then(() => 'long'))]);
  });
  expect((await db.run(impatient)).result).toBe('slept');
});

test('steps side by side cannot take a run over 64 MiB', async () => {
  const heavy = job('heavy').run(async (_, step) => {
    await Promise.all(Array.from({ length: 70 }, () => step('page', () => 'x'.repeat(1_000_000))));
  });
  expect(await db.run(heavy)).toMatchObject({
    state: 'failed',
    errors: [{ step: 'page', code: 'LIMIT', message: expect.stringContaining('64 MiB') }],
  });
});

test('a retry revives the failed subtasks of a step, and repeats neither the others nor the step', async () => {
  const ran = [];
  const part = task('part', (n) => ran.push(n) && n === 2 && !ran.includes('mended') && fail('no'), ONCE);
  const whole = job('whole').run(async (_, step) => {
    await step('fan', (ctx) => ran.push('fan') && [1, 2].map((n) => ctx.subtask(n, { task: part })));
    return step('count', (ctx) => ctx.subtasks.completed);
  });
  const { id, errors } = await db.run([whole, part]);
  expect(errors.at(-1)).toMatchObject({ step: 'fan', code: 'SUBTASK_FAILED' });
  ran.push('mended');
  expect((await db.retry(id, [whole, part])).result).toBe(2);
  expect(ran).toEqual(['fan', 1, 2, 'mended', 2]);
});

test("each failure in a loop is kept, though it is just like the last one's", async () => {
  const { queue } = await openQueue();
  const loop = job('alike', { retry: { interval: 0 } }).run(async (_, step) => {
    for (let n = 0; n < 10; n++) await step('charge', (ctx) => ctx.attempt > 1 || Promise.reject(new Error('busy')));
  });
  queue.work([loop]);
  const { errors } = await reaches(queue, await queue.push(loop), 'completed');
  expect(errors).toHaveLength(10);
  expect(errors[0]).not.toHaveProperty('nonce');
});
