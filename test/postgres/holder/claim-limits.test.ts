import { job, task } from 'pushpop';
import { expect, test } from 'vitest';
import { gate, openQueue, reaches } from '../../support/queue.js';
import { clock, items, mostWithin, run } from '../../support/run-task.js';

const kinds = { task, job: (name, handler, options) => job(name, options).step(handler) };

test.each(['task', 'job'])('a %s at its concurrent limit waits with no attempt and no worker', async (kind) => {
  const { queue } = await openQueue();
  const release = gate();
  const started = [];
  const limited = kinds[kind]('limited', (n) => started.push(n) && release, { limit: { concurrent: 2 } });
  const free = task('free', () => {});
  const ids = await queue.pushMany(limited, items(6));
  queue.work([limited, free], { concurrency: 3 });
  await expect.poll(() => started).toHaveLength(2);

  await queue.drain([limited]);
  await reaches(queue, await queue.push(free), 'completed');
  expect(started).toHaveLength(2);
  for (const id of ids.slice(2)) expect(await queue.find(id)).toMatchObject({ state: 'ready', attempt: 0 });
  release.open();
  for (const id of ids) expect(await reaches(queue, id, 'completed')).toMatchObject({ attempt: 1, errors: [] });
});

test.each(['task', 'job'])('a %s that has used its rate waits with no attempt and no worker', async (kind) => {
  const { queue } = await openQueue();
  const limited = kinds[kind]('limited', () => {}, { limit: { rate: '3/h' } });
  const ids = await queue.pushMany(limited, items(5));
  expect((await queue.drain([limited])).completed).toBe(3);
  expect((await queue.drain([limited])).completed).toBe(0);
  for (const id of ids.slice(3)) expect(await queue.find(id)).toMatchObject({ state: 'ready', attempt: 0 });
});

test('a rate holds in every window, retries included, and a worker wakes for it with no polling', async () => {
  const { queue } = await openQueue();
  const starts = [];
  const handler = (_, ctx) => {
    starts.push(clock());
    if (ctx.attempt === 1) throw new Error('once');
  };
  const limited = task('limited', handler, { limit: { rate: '4/200ms' }, retry: { interval: 0 } });
  const ids = await queue.pushMany(limited, items(8));
  queue.work([limited], { poll: '1h' });
  for (const id of ids) await reaches(queue, id, 'completed');
  expect(starts).toHaveLength(16);
  expect(mostWithin(starts, 200)).toBeLessThanOrEqual(4);
});

test('a message that waits, for a retry or for its subtasks, leaves its place to others', async () => {
  const { queue } = await openQueue();
  const handler = (depth: number, ctx) => {
    if (depth < 0) throw new Error('down');
    if (depth > 0) ctx.subtask(depth - 1, { task: single });
  };
  const single = task('single', handler, { limit: { concurrent: 1 }, retry: { interval: '1h' } });
  expect(await run(queue, single, -1)).toMatchObject({ state: 'ready', attempt: 1 });
  expect((await run(queue, single, 3)).state).toBe('completed');
});

test('a subtask handler can have a limit of its own', async () => {
  const { queue } = await openQueue();
  const seen = [];
  const parent = task('parent', (_, ctx) => [1, 2, 3].map((n) => ctx.subtask(n))).subtask((n) => seen.push(n), {
    limit: { rate: '2/h' },
  });
  expect((await run(queue, parent)).state).toBe('waiting');
  expect(seen).toEqual([1, 2]);
});

test.each([{ concurrent: 0 }, { concurrent: 1.5 }, { rate: '0/s' }, { rate: '14' }, { rate: '1/blink' }, { most: 1 }])(
  'the limit %j is refused, with the name of its task',
  (limit) => expect(() => task('mail', () => {}, { limit } as never)).toThrow(/"mail".*limit/),
);
