import postgres from 'postgres';
import { connect, job, PermanentError, task } from 'pushpop';
import { waitFor } from 'pushpop/steps';
import { expect, onTestFinished, test } from 'vitest';
import { host } from '../../http/hosts.js';
import { gate, openQueue } from '../../support/queue.js';
import { items, run } from '../../support/run-task.js';

test('progress can be read while a message runs and after it has ended, also through the API', async () => {
  const [halfway, finish] = [gate(), gate()];
  const resize = task('resize', async (_, ctx) => {
    await ctx.progress({ done: 1, file: '\0' });
    halfway.open();
    await finish;
    await ctx.progress({ done: 2 });
  });
  const { queue, send } = await host('local', [resize], undefined, { loopback: true });
  const id = await queue.push(resize);
  const both = async () => [
    (await queue.find(id)).progress,
    (await (await send(`/_pushpop/api/messages/${id}`)).json()).progress,
  ];
  expect(await both()).toEqual([null, null]);
  const draining = queue.drain([resize]);
  await halfway;
  const during = await both().finally(finish.open);
  await draining;
  expect(during).toEqual(Array(2).fill({ done: 1, file: '\0' }));
  expect(await both()).toEqual([{ done: 2 }, { done: 2 }]);
});

test('progress that is too large fails the message by name, and the last good one outlasts a retry', async () => {
  const wordy = task('wordy', (_, ctx) => ctx.progress('begun').then(() => ctx.progress('x'.repeat(70_000))));
  const { queue } = await openQueue();
  const failed = await run(queue, wordy);
  expect(failed).toMatchObject({
    state: 'failed',
    errors: [{ code: 'LIMIT', message: expect.stringContaining('64 KiB') }],
  });
  await queue.retry(failed.id);
  expect(await queue.find(failed.id)).toMatchObject({ state: 'ready', progress: 'begun' });
});

test("a function run's page shows its progress, its failed step and each of its waits, as text", async () => {
  const trip = job('trip').run(async (_, step, ctx) => {
    await ctx.progress('<half>');
    await step('hotel', () => Promise.reject(new PermanentError('no <rooms>'))).catch(() => {});
    await Promise.race([step('reply', waitFor('sms')), step('link', waitFor('<link>'))]);
  });
  const { queue, send } = await host('local', [trip], undefined, { loopback: true });
  const { id } = await run(queue, trip);
  const page = await (await send(`/_pushpop/messages/${id}`)).text();
  for (const shown of [
    '&lt;half&gt;',
    'no &lt;rooms&gt;',
    'aria-label="failed"',
    '<strong>reply',
    '<code>&lt;link&gt;',
  ])
    expect(page).toContain(shown);
});

test('wait resolves to the message however it ends', async () => {
  const picky = task('picky', (ok) => ok || Promise.reject(new PermanentError('no')));
  const { queue } = await openQueue();
  const ids = await queue.pushMany(picky, [{ payload: 'yes' }, { payload: false }, { payload: true, delay: '1h' }]);
  const ended = Promise.all(ids.map((id) => queue.wait(id)));
  await queue.drain([picky]);
  await queue.cancel(ids[2]);
  expect(await ended).toMatchObject([
    { state: 'completed', result: 'yes' },
    { state: 'failed' },
    { state: 'discarded' },
  ]);
  expect(await queue.wait(ids[0])).toEqual(await queue.find(ids[0]));
});

test('wait rejects on a time-out, a signal or an unknown id, and leaves the message alone', async () => {
  const { queue } = await openQueue();
  const id = await queue.push('idle', 1);
  await expect(queue.wait(id, { timeout: 30 })).rejects.toMatchObject({ code: 'TIMEOUT' });
  const controller = new AbortController();
  const waiting = queue.wait(id, { signal: controller.signal });
  controller.abort(new Error('gone'));
  await expect(waiting).rejects.toThrow('gone');
  await expect(queue.wait(id, { signal: controller.signal })).rejects.toThrow('gone');
  await expect(queue.wait(id, { signal: 'paid' })).rejects.toMatchObject({ code: 'INVALID' });
  for (const unknown of ['999', 'abc'])
    await expect(queue.wait(unknown)).rejects.toMatchObject({
      code: 'INVALID',
      message: expect.stringContaining('no message'),
    });
  expect((await queue.find(id)).state).toBe('ready');
});

test('a wait does not outlive its client', async () => {
  const { queue } = await openQueue();
  const waiting = queue.wait(await queue.push('idle', 1), { timeout: '5s' }).catch((error) => error);
  await queue.close();
  expect(await waiting).toMatchObject({ code: 'STOPPED' });
});

test('a thousand waits share their queries', async () => {
  const { queue, url } = await openQueue();
  const ids = await queue.pushMany('many', items(1000));
  await queue.drain([task('many', (n) => n)]);
  let queries = 0;
  const sql = postgres(url, { max: 1, debug: () => queries++ });
  onTestFinished(() => sql.end());
  const reader = await connect(sql);
  const cost = async (some) => {
    queries = 0;
    const ended = await Promise.all(some.map((id) => reader.wait(id)));
    expect(ended.map(({ id }) => id)).toEqual(some);
    return queries;
  };
  const one = await cost(ids.slice(0, 1));
  expect(one).toBeGreaterThan(0);
  expect(await cost(ids)).toBeLessThanOrEqual(one);
  await reader.close();
});

test('rerun starts from the first step with the same payload, despite a key, and leaves the old run alone', async () => {
  let runs = 0;
  const counted = job('counted').step(() => ++runs);
  const { queue } = await openQueue();
  for (const payload of [{ n: 1 }, new Uint8Array([0, 255])]) {
    const id = await queue.push(counted, payload, { key: String(runs) });
    await queue.drain([counted]);
    const before = await queue.find(id);
    const again = await queue.rerun(id);
    await queue.drain([counted]);
    expect(await queue.find(again)).toMatchObject({ payload: before.payload, result: before.result + 1 });
    expect(await queue.find(id)).toEqual(before);
  }
  await expect(queue.rerun('999')).rejects.toMatchObject({ code: 'INVALID', message: expect.stringContaining('999') });
});
