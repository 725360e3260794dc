import { job, task } from 'pushpop';
import { expect, test } from 'vitest';
import { openQueue } from '../../support/queue.js';
import { openSandbox } from '../../support/sandbox.js';

test.each([{}, { tenant: 'acme' }, { group: 'g' }])(
  'a delayed message with a priority goes first once its time has come, and not before (%j)',
  async (options) => {
    const ran = [];
    const t = task('t', (name) => void ran.push(name));
    const box = await openSandbox([t]);
    await box.queue.push(t, 'plain', { delay: '1h' });
    await box.queue.push(t, 'low', { delay: '1h', priority: -1 });
    await box.queue.push(t, 'high', { delay: '1h', priority: 2, ...options });
    await box.queue.push(t, 'middle', { delay: '1h', priority: 1 });
    await box.advance('59m');
    expect(ran).toEqual([]);
    expect(await box.queue.stats()).toMatchObject([{ ready: 4, delayed: 4 }]);
    await box.advance('1m');
    expect(ran).toEqual(['high', 'middle', 'plain', 'low']);
  },
);

test('a priority changes the time of no retry, sleep, debounce or batch', async () => {
  const minutes = {};
  const note = (name) => {
    minutes[name] = box.now.getUTCMinutes();
  };
  const retried = task(
    'retried',
    (_, { attempt }) => (attempt === 1 ? Promise.reject(new Error('no')) : note('retry')),
    {
      retry: { interval: '5m', backoff: 1 },
    },
  );
  const slept = job('slept').run(async (_, step) => {
    await step('rest', (ctx) => ctx.attempt === 1 && box.now.getUTCMinutes() === 0 && ctx.defer('7m'));
    await step('note', () => note('sleep'));
  });
  const named = task('named', (name) => note(String(name)));
  const box = await openSandbox([retried, slept, named]);
  const priority = 1;
  await box.queue.push(retried, null, { priority });
  await box.queue.push(slept, null, { priority });
  await box.queue.push(named, 'debounce', { priority, key: 'd', debounce: '3m' });
  await box.queue.collect(named, 'a', { priority, key: 'c', wait: '1h', size: 2 });
  await box.advance('1m');
  await box.queue.push(named, 'debounce', { priority, key: 'd', debounce: '3m' });
  await box.queue.collect(named, 'b', { priority, key: 'c', wait: '1h', size: 2 });
  await box.advance('20m');
  expect(minutes).toEqual({ 'a,b': 1, debounce: 4, retry: 5, sleep: 7 });
});

test("a tenant's batch with a priority runs, though it fills only after its time has come", async () => {
  const { queue } = await openQueue();
  const options = { key: 'k', wait: 1, size: 2, priority: 1, tenant: 'acme' };
  await queue.collect('t', 1, options);
  await expect.poll(() => queue.stats()).toMatchObject([{ ready: 1, delayed: 0 }]);
  await queue.collect('t', 2, options);
  expect((await queue.pop('t'))?.payload).toEqual([1, 2]);
});
