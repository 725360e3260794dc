import { task } from 'pushpop';
import { expect, test } from 'vitest';
import { openQueue } from '../../support/queue.js';
import { range, readyIn } from '../../support/run-task.js';

const hour = { key: 'k', wait: '1h' };

test('a batch is ready `wait` after its first item, or when the next would take it over 4 MiB', async () => {
  const { queue } = await openQueue();
  const [a, b, c] = ['é', 'ü', 'ñ'].map((letter) => letter.repeat(750_000));
  const id = await queue.collect('t', a, { ...hour, tenant: 'a' });
  expect(await queue.collect('t', b, { ...hour, wait: '5h' })).toBe(id);
  expect(await readyIn(queue, id)).toBeCloseTo(3600, -2);
  expect(await queue.pop('t')).toBeNull();
  const next = await queue.collect('t', c, hour);
  expect((await queue.pop('t')).payload).toEqual([a, b]);
  expect(await queue.find(next)).toMatchObject({ state: 'ready', payload: [c] });
});

test('items of any JSON shape come out as they went in', async () => {
  const { queue } = await openQueue();
  const items = [[], [[1]], null, ']', { a: '\u0000\\' }, '😀'];
  for (const item of items) await queue.collect('t', item, { ...hour, size: items.length });
  expect((await queue.pop('t')).payload).toEqual(items);
});

test('an item collected in a transaction exists only if that commits, and its batch does not start meanwhile', async () => {
  const { queue } = await openQueue();
  const now = { key: 'k', wait: 0, tenant: 'a' };
  await queue.collect('t', 1, now);
  const undone = queue.sql.begin(async (tx) => {
    await queue.collect('t', 2, { ...now, tx });
    throw new Error('undo');
  });
  await expect(undone).rejects.toThrow('undo');
  await queue.sql.begin(async (tx) => {
    await queue.collect('t', 3, { ...now, tx });
    expect(await queue.pop('t')).toBeNull();
  });
  expect((await queue.pop('t')).payload).toEqual([1, 3]);
});

test('an item that comes at the instant its batch starts goes into the next', async () => {
  const { queue } = await openQueue();
  const now = { key: 'k', wait: 0, tenant: 'a' };
  await queue.collect('t', 1, now);
  let late: Promise<unknown>;
  await queue.sql.begin(async (tx) => {
    expect(await tx`select payload from pushpop.pop('t')`).toEqual([{ payload: [1] }]);
    late = queue.sql.begin((other) => queue.collect('t', 2, { ...now, tx: other }));
    await expect
      .poll(
        () => queue.sql`select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`,
      )
      .toHaveLength(1);
  });
  await late;
  expect((await queue.pop('t')).payload).toEqual([2]);
});

test.each([undefined, 'a'])('with tenant %s, many callers beside a worker lose and double no item', async (tenant) => {
  const { queue } = await openQueue();
  const batches = [];
  queue.work([task('t', (items, { id }) => void batches.push({ id, items }))]);
  await Promise.all(
    range(8).map(async (caller) => {
      for (const n of range(40)) await queue.collect('t', [caller, n], { key: 'k', wait: 3, size: 5, tenant });
    }),
  );
  await expect.poll(() => queue.sql`select from pushpop.live`).toHaveLength(0);
  const all = batches.toSorted((a, b) => a.id - b.id).flatMap(({ items }) => items);
  for (const caller of range(8)) expect(all.filter(([by]) => by === caller).map(([, n]) => n)).toEqual(range(40));
  expect(Math.max(...batches.map(({ items }) => items.length))).toBeLessThanOrEqual(5);
});

test('debounce.max counts from the first push, so a steady stream still runs', async () => {
  const { queue } = await openQueue();
  const push = (n, max, key) => queue.push('t', n, { key, tenant: 'a', debounce: { wait: '1h', max } });
  const id = await push(1, '90m', 'slow');
  await queue.sql`update pushpop.live set created_at = created_at - interval '1 hour'`;
  expect(await push(2, '90m', 'slow')).toBe(id);
  expect(await readyIn(queue, id)).toBeCloseTo(1800, -2);

  let n = 0;
  const pushAndPop = async () => (await push(++n, 200, 'steady')) && (await queue.pop('t'))?.payload === n;
  await expect.poll(pushAndPop).toBe(true);
});

test('with keyUntil, pushes at one instant make one message each time that the last has ended, in any way', async () => {
  const { queue } = await openQueue();
  const push = () => queue.push('t', null, { key: 'k', keyUntil: 'ended' });
  const ends = [
    async () => (await queue.pop('t')).complete(),
    (id) => queue.cancel(id),
    () => queue.drain([task('t', () => Promise.reject(new Error('no')), { retry: { attempts: 1 } })]),
  ];
  await queue.setRetention({ completed: 0, failed: 0 });
  for (const end of [...ends, ...ends, ...ends]) {
    const ids = new Set(await Promise.all(range(10).map(push)));
    await queue.prune();
    ids.add(await push());
    expect((await queue.sql`select id from pushpop.live`).map(({ id }) => id)).toEqual([...ids]);
    await end([...ids][0]);
  }
});
