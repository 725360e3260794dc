import { task } from 'pushpop';
import { expect, test } from 'vitest';
import { gate, openQueue, reaches } from '../../support/queue.js';

const inGroup = (group, ...payloads) => payloads.map((payload) => ({ payload, group }));

test('a group runs one at a time in push order, whatever the priorities, while the rest keep moving', async () => {
  const { queue } = await openQueue();
  const release = gate();
  const seen = [];
  const ordered = task('ordered', (name) => seen.push(name) && name === 'a1' && release);
  const elsewhere = task('elsewhere', () => {});
  await queue.pushMany(ordered, inGroup('a', 'a1', 'a2'));
  const last = await queue.push(ordered, 'a3', { group: 'a', priority: 9 });
  queue.work([ordered, elsewhere]);
  await expect.poll(() => seen).toEqual(['a1']);

  const others = await queue.pushMany(ordered, [...inGroup('b', 'b1', 'b2'), { payload: 'loose' }]);
  others.push(await queue.push(elsewhere, null, { group: 'a' }));
  for (const id of others) await reaches(queue, id, 'completed');
  expect(seen).not.toContain('a2');
  release.open();
  await reaches(queue, last, 'completed');
  expect(seen.filter((name) => name.startsWith('a'))).toEqual(['a1', 'a2', 'a3']);
});

test.each(['retry', 'defer', 'subtask'])('a message that waits for a %s holds its group until it ends', async (why) => {
  const { queue } = await openQueue();
  const seen = [];
  const handler = (name, ctx) => {
    seen.push(name);
    if (name === 'retry') throw new Error('down');
    if (name === 'defer') ctx.defer('1h');
    if (name === 'subtask') ctx.subtask(null, { delay: '1h' });
  };
  const ordered = task('ordered', handler, { retry: { interval: '1h' } }).subtask(() => {});
  const [head] = await queue.pushMany(ordered, inGroup('a', why, 'next'));
  await queue.drain([ordered]);
  expect(seen).toEqual([why]);
  await queue.cancel(head);
  await queue.drain([ordered]);
  expect(seen).toEqual([why, 'next']);
});

test('a group goes on after a message has failed for good, or been discarded', async () => {
  const { queue } = await openQueue();
  const seen = [];
  const handler = (name, ctx) => {
    seen.push(name);
    if (name === 'fail') throw new Error('down');
    if (name === 'discard') ctx.discard();
  };
  const ordered = task('ordered', handler, { retry: { attempts: 2, interval: 0 } });
  await queue.pushMany(ordered, inGroup('a', 'fail', 'discard', 'last'));
  await queue.drain([ordered]);
  expect(seen).toEqual(['fail', 'fail', 'discard', 'last']);
});

test('a push that commits late holds nobody up, and does not run beside the message that overtook it', async () => {
  const { queue } = await openQueue();
  const overtaker = await queue.sql.begin(async (tx) => {
    await queue.push('ordered', 'slow', { group: 'a', tx });
    await queue.push('ordered', 'quick', { group: 'a' });
    return queue.pop('ordered');
  });
  expect(overtaker.payload).toBe('quick');
  expect(await queue.pop('ordered')).toBeNull();
  await overtaker.complete();
  expect((await queue.pop('ordered')).payload).toBe('slow');
});
