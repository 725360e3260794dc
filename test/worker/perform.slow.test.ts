import { connect, task } from 'pushpop';
import { expect, test } from 'vitest';
import { gate, openQueue, reaches } from '../support/queue.js';

const deaf = task('deaf', (how) => (how === 'deaf' ? new Promise(() => {}) : how));

test('a cancelled handler that ignores its signal loses its slot', async () => {
  const { queue } = await openQueue();
  const [stuck, next] = await queue.pushMany(deaf, [{ payload: 'deaf' }, { payload: 'next' }]);
  queue.work([deaf], { concurrency: 1 });
  await reaches(queue, stuck, 'pending');
  await queue.cancel(stuck);
  await reaches(queue, next, 'completed');
});

test('close returns though a handler ignores its signal, inside a transaction and a query that never ends', async () => {
  const { queue, url } = await openQueue();
  const started = gate();
  const stubborn = task('stubborn', async (_, ctx) => {
    const tx = await ctx.transaction();
    await tx`create table half_done ()`;
    started.open();
    await tx`select pg_sleep(600)`.catch(() => new Promise(() => {}));
  });
  const id = await queue.push(stubborn);
  const other = await connect(url, { log: () => {} });
  other.work([stubborn], { grace: 50 });
  await started;
  await other.close();
  expect(await queue.find(id)).toMatchObject({ state: 'ready', attempt: 0 });
  expect(await queue.sql`select from pg_tables where tablename = 'half_done'`).toHaveLength(0);
});
