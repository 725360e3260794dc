import { job, PermanentError, StepError, task } from 'pushpop';
import { call, sleep, waitFor } from 'pushpop/steps';
import { expect, test } from 'vitest';
import { openQueue } from '../../support/queue.js';
import { openSandbox } from '../../support/sandbox.js';

test('a function loops, sleeps and races, and no step runs twice', async () => {
  const ran = [];
  const dunning = job('dunning').run(async (id, step, ctx) => {
    for (let tries = 0; tries < 3; tries++) {
      await ctx.progress({ tries });
      if (await step('charge', () => ran.push(id) < 0)) return 'paid';
      await step(sleep('3 days'));
    }
    return (
      (await Promise.race([step(waitFor(`paid ${id}`)), step(waitFor(`waived ${id}`)), step(sleep('1 week'))])) ??
      'suspended'
    );
  });
  const box = await openSandbox([dunning]);
  const [first, second] = [await box.run(dunning, 1), await box.run(dunning, 2)];
  await box.advance('9 days');
  expect(await box.find(first.id)).toMatchObject({ state: 'waiting', progress: { tries: 2 } });
  expect(await box.queue.signal('waived 1', 'sorry')).toBe(1);
  await box.advance('1 week');
  expect((await box.find(first.id)).result).toEqual({ timedOut: false, payload: 'sorry' });
  expect((await box.find(second.id)).result).toBe('suspended');
  expect(ran.sort()).toEqual([1, 1, 1, 2, 2, 2]);
});

test("a step's failure can be caught, and a retry runs again only one that was not", async () => {
  let broken = true;
  const flaky = () => (broken ? Promise.reject(Object.assign(new Error('no'), { code: 'E' })) : 'yes');
  const failures = [];
  const mixed = job('mixed', { retry: { attempts: 2, interval: 0 } })
    .run(async (_, step) => {
      const caught = await step('a', flaky).catch((error) => error instanceof StepError && [error.step, error.code]);
      return [caught, await step('b', flaky)];
    })
    .onFailure(({ payload, error }) => failures.push([payload, error.step, error.message]));
  const { queue } = await openQueue();
  const id = await queue.push(mixed, 7);
  await queue.drain([mixed]);
  expect(failures).toEqual([[7, 'b', 'no']]);
  broken = false;
  await queue.retry(id);
  await queue.drain([mixed]);
  expect((await queue.wait(id)).result).toEqual([['a', 'E'], 'yes']);
  const again = await queue.rerun(id);
  await queue.drain([mixed]);
  expect((await queue.wait(again)).result).toEqual(['yes', 'yes']);
});

test('call gives the result or the error of a subtask, in a function and in a chain', async () => {
  const half = task('half', (n) => (n % 2 ? Promise.reject(new PermanentError(`${n} is odd`)) : n / 2));
  const many = job('many').run((list, step) =>
    Promise.all(list.map((n) => step(call(half, n)).catch(({ message }) => message))),
  );
  const chain = job('chain')
    .step(call(half, (n) => n))
    .step((n) => n + 1);
  const { queue } = await openQueue();
  const ids = [await queue.push(many, [2, 3, 8]), await queue.push(chain, 4), await queue.push(chain, 5)];
  await queue.drain([half, many, chain]);
  expect(await Promise.all(ids.map((id) => queue.find(id)))).toMatchObject([
    { result: [1, '3 is odd', 4] },
    { result: 3 },
    { state: 'failed', errors: [{ step: 'call', message: '5 is odd' }] },
  ]);
});

test('a long run keeps every step, across waits and into the next run', async () => {
  const long = job('long').run(async (_, step, ctx) => {
    let total = 0;
    for (let n = 0; n < 60; n++) {
      total += (await step('page', () => `\0${'x'.repeat(n * 40)}`)).length;
      if (n % 25 === 0) await step(sleep(0));
    }
    return [total, ctx.previous?.page.length ?? null];
  });
  const { queue } = await openQueue();
  for (const last of [null, 2361]) {
    const id = await queue.push(long);
    await queue.drain([long]);
    expect((await queue.find(id)).result).toEqual([70_860, last]);
  }
  expect(await queue.sql`select from pushpop.spilled_steps`).toHaveLength(0);
});
