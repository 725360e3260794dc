import { task } from 'pushpop';
import { expect, test } from 'vitest';
import { openQueue } from '../support/queue.js';

const popAll = async (queue, count) => {
  const payloads = [];
  for (let n = 0; n < count; n++) payloads.push((await queue.pop('t'))?.payload ?? null);
  return payloads;
};

test('tenants take turns within a priority, and messages with none count as one more', async () => {
  const { queue } = await openQueue();
  for (const tenant of ['a', 'b', undefined])
    for (const n of [1, 2, 3]) await queue.push('t', `${tenant ?? '-'}${n}`, { tenant });
  await queue.push('t', 'late', { tenant: 'c' });
  await queue.push('t', 'urgent', { tenant: 'a', priority: 1 });
  await queue.push('t', 'tomorrow', { tenant: 'd', delay: '1 day' });
  expect(await popAll(queue, 12)).toEqual([
    'urgent',
    'a1',
    'b1',
    'late',
    '-1',
    'a2',
    'b2',
    '-2',
    'a3',
    'b3',
    '-3',
    null,
  ]);
});

test('a worker drains many tenants in turn, each in order and within its limit', async () => {
  const { queue } = await openQueue();
  const [running, started] = [{}, []];
  let most = 0;
  const handler = async (n, { tenant }) => {
    started.push([tenant, n]);
    running[tenant] = (running[tenant] ?? 0) + 1;
    most = Math.max(most, running[tenant]);
    await new Promise(setImmediate);
    running[tenant]--;
  };
  const sync = task('t', handler, { limit: { perTenant: { concurrent: 2, rate: '5/h' } } });
  await queue.pushMany(
    sync,
    Array.from({ length: 30 * 8 }, (_, n) => ({ payload: n % 8, tenant: `c${n >> 3}` })),
  );
  await queue.push(sync, 0, { tenant: 'late' });
  expect((await queue.drain([sync], { concurrency: 100 })).completed).toBe(30 * 5 + 1);
  expect(started.findIndex(([tenant]) => tenant === 'late')).toBe(30);
  expect(started.filter(([tenant]) => tenant === 'c7').map(([, n]) => n)).toEqual([0, 1, 2, 3, 4]);
  expect(most).toBe(2);
  expect((await queue.drain([task('t', () => {})])).completed).toBe(30 * 3);
});

test('collect fills one batch at a time, and keyUntil frees a key when its message ends', async () => {
  const { queue } = await openQueue();
  for (const n of [1, 2, 3, 4, 5]) await queue.collect('t', n, { key: 'ada', wait: '1h', size: 2, tenant: 'a' });
  await expect(queue.push('t', 1, { key: 'ada' })).rejects.toThrow(/both collect and push/);
  expect(await popAll(queue, 3)).toEqual([[1, 2], [3, 4], null]);

  const push = () => queue.push('u', null, { key: 'k', keyUntil: 'ended' });
  const first = await push();
  const held = await queue.pop('u');
  expect(await push()).toBe(first);
  await held.complete();
  expect(await push()).not.toBe(first);
});

test('bad input is refused with its cause, and what was queued stays as it was', async () => {
  const { queue } = await openQueue();
  const hour = { key: 'batch', wait: '1h' };
  await queue.collect('t', 1, hour);
  await queue.push('t', 2, { key: 'plain', tenant: 'é'.repeat(256) });
  const long = 'é'.repeat(257);
  const both = /both collect and push/;
  for (const [attempt, reason] of [
    [() => queue.push('t', 1, { tenant: long }), /tenant.*512/],
    [() => queue.collect('t', 1, { ...hour, tenant: long }), /tenant.*512/],
    [() => queue.sql`select pushpop.push('t', '1', tenant => ${long})`, /tenant.*512/],
    [() => queue.push('t', 1, { tenant: '' }), /tenant/],
    [() => queue.sql`select pushpop.push('t', '1', tenant => '')`, /tenant is empty/],
    [() => queue.collect('t', 'x'.repeat(4 * 1024 * 1024), hour), /item.*4 MiB/],
    [() => queue.collect('t', Buffer.from('x'), hour), /item.*bytes/],
    [() => queue.collect('t', 1, { ...hour, size: 0 }), /size/],
    [() => queue.collect('t', 1, { key: 'batch' }), /wait/],
    [() => queue.collect('t', 1, { wait: '1h' }), /key/],
    [() => queue.collect('t', 1, { ...hour, key: 'plain' }), both],
    [() => queue.push('t', 1, { key: 'batch', debounce: '1s' }), both],
    [() => queue.pushMany('t', [{ payload: 1 }, { payload: 1, key: 'batch' }]), both],
    [() => queue.sql`select pushpop.push('t', '1', key => 'batch')`, both],
    [() => queue.push('t', 1, { keyUntil: 'ended' }), /keyUntil needs a key/],
    [() => queue.push('t', 1, { key: 'k', keyUntil: 'started' }), /keyUntil/],
    [() => queue.push('t', 1, { key: 'k', debounce: { max: '1m' } }), /debounce.wait/],
    [async () => task('t', () => {}, { limit: { perTenant: { concurrent: 0 } } }), /limit.perTenant.concurrent/],
  ])
    await expect.soft(attempt(), String(attempt)).rejects.toThrow(reason);
  expect(await queue.sql`select payload from pushpop.messages order by id`).toEqual([{ payload: [1] }, { payload: 2 }]);
});
