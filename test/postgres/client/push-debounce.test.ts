import { task } from 'pushpop';
import { expect, test } from 'vitest';
import { gate, openQueue, reaches } from '../../support/queue.js';
import { range, readyIn } from '../../support/run-task.js';

const echo = task('echo', (payload) => payload);
const after = (debounce, key = 'k') => ({ key, debounce });

test('pushes with one key become one run with the newest payload, and each starts the wait again', async () => {
  const { queue } = await openQueue();
  const id = await queue.push(echo, new Uint8Array([1]), after('1h'));
  expect(await queue.push(echo, 'second', after('3h'))).toBe(id);
  expect((await readyIn(queue, id)) / 3600).toBeCloseTo(3, 1);
  expect((await queue.drain([echo])).completed).toBe(0);

  expect(await queue.push(echo, 'newest', after('50ms'))).toBe(id);
  queue.work([echo]);
  expect((await reaches(queue, id, 'completed')).result).toBe('newest');
  expect(await queue.sql`select from pushpop.messages`).toHaveLength(1);
});

test('keys and topics are debounced apart, within one batch too', async () => {
  const { queue } = await openQueue();
  const batch = ['a', 'b', 'a'].map((key, payload) => ({ payload, ...after('1h', key) }));
  const [a, b, again] = await queue.pushMany(echo, batch);
  const other = await queue.push('other', 3, after('1h', 'a'));
  expect(again).toBe(a);
  const found = await Promise.all([a, b, other].map((id) => queue.find(id)));
  expect(found.map(({ payload }) => payload)).toEqual([2, 1, 3]);
});

test('pushes that race make one message', async () => {
  const { queue } = await openQueue();
  const ids = await Promise.all(range(50).map((n) => queue.push(echo, n, after('1h'))));
  expect(new Set(ids).size).toBe(1);
});

test('pushes during the run make one more, and so does a push after it', async () => {
  const { queue } = await openQueue();
  const release = gate();
  const seen = [];
  const slow = task('slow', (name) => seen.push(name) && release);
  const first = await queue.push(slow, 'first', after(0));
  queue.work([slow]);
  await expect.poll(() => seen).toEqual(['first']);
  const second = await queue.push(slow, 'replaced', after('1h'));
  expect(second).not.toBe(first);
  expect(await queue.push(slow, 'second', after(0))).toBe(second);
  release.open();
  await reaches(queue, second, 'completed');
  await reaches(queue, await queue.push(slow, 'third', after(0)), 'completed');
  expect(seen).toEqual(['first', 'second', 'third']);
});

test('the last payload is never lost to a worker that is claiming', async () => {
  const { queue } = await openQueue();
  queue.work([echo]);
  const newest = new Map();
  for (const n of range(100)) newest.set(await queue.push(echo, n, after(0)), n);
  for (const [id, n] of newest) expect((await reaches(queue, id, 'completed')).result).toBe(n);
});

test('debounce is refused with no key, or with a delay', async () => {
  const { queue } = await openQueue();
  await expect(queue.push(echo, 1, { debounce: '1s' })).rejects.toThrow('needs a key');
  await expect(queue.push(echo, 1, { ...after('1s'), delay: '1s' })).rejects.toThrow('only one of');
});
