import { PermanentError, task } from 'pushpop';
import { expect, test } from 'vitest';
import { openQueue } from '../../support/queue.js';

const FAMILIES = 20;
const SUBTASKS = 100;

/** Parents that have failed over their first subtask. All their other subtasks are past their retention. */
async function failedFamilies() {
  const { queue } = await openQueue();
  const state = { broken: true };
  const parent = task('parent', (_, ctx) => {
    for (let n = 0; n < SUBTASKS; n++) ctx.subtask(n);
  }).subtask((n) => {
    if (n === 0 && state.broken) throw new PermanentError('no');
  });
  const ids = await queue.pushMany(parent, Array(FAMILIES).fill({ payload: null }));
  await queue.drain([parent], { concurrency: 50 });
  await queue.setRetention({ completed: 0 });
  expect(await queue.prune()).toBe(0);
  const kept = async (id) => (await queue.list({ parent: id, limit: 1000 })).messages.length;
  return { queue, parent, ids, state, kept };
}

/** How many messages one more pruning deletes, and how many rows of the history it reads. */
function pruneAgain({ sql }) {
  return sql.begin(async (tx) => {
    const sofar = async () =>
      Number(
        (await tx`select seq_tup_read + idx_tup_fetch as n from pg_stat_xact_user_tables where relname = 'history'`)[0]
          .n,
      );
    const before = await sofar();
    const [{ prune }] = await tx`select pushpop.prune()`;
    return { pruned: prune, read: (await sofar()) - before };
  });
}

test('the subtasks that failed parents keep are not read again, and later messages are still pruned', async () => {
  const { queue } = await failedFamilies();
  expect((await pruneAgain(queue)).read).toBeLessThan(FAMILIES);

  await queue.push('parent.subtask');
  await (await queue.pop('parent.subtask')).complete();
  expect((await pruneAgain(queue)).pruned).toBe(1);
});

test('kept subtasks go at the next pruning once their parent has been deleted, has completed, or has been pruned', async () => {
  const { queue, parent, ids, state, kept } = await failedFamilies();
  await queue.sql`select pushpop._delete(array[${ids[0]}::bigint], '{failed}')`;
  expect(await queue.prune()).toBe(SUBTASKS - 1);
  expect(await kept(ids[0])).toBe(1);

  state.broken = false;
  await queue.retry(ids[1]);
  expect(await queue.prune()).toBe(0);
  await queue.drain([parent]);
  await queue.prune();
  expect([await kept(ids[1]), await kept(ids[2])]).toEqual([0, SUBTASKS]);

  await queue.setRetention({ failed: 0 });
  await queue.prune();
  expect(await queue.stats()).toEqual([]);
  expect(await queue.sql`select from pushpop.keepers`).toHaveLength(0);
});

test('kept subtasks that are too many for one pruning go with the next', async () => {
  const { queue, ids } = await failedFamilies();
  await queue.sql`select pushpop._delete(array[${ids[0]}::bigint], '{failed}')`;
  const prune = async () => (await queue.sql`select pushpop.prune(60)`)[0].prune;
  expect([await prune(), await prune(), await prune()]).toEqual([60, SUBTASKS - 61, 0]);
});

test('a kept subtask that was locked when its parent let it go is pruned within a day', async () => {
  const { queue, ids } = await failedFamilies();
  await queue.sql`select pushpop._delete(array[${ids[0]}::bigint], '{failed}')`;
  await queue.sql.begin(async (tx) => {
    await tx`select from pushpop.history where parent_id = ${ids[0]} and state = 'completed' limit 1 for update`;
    expect(await queue.prune()).toBe(SUBTASKS - 2);
  });
  await queue.sql`update pushpop.prune_marks set expires_at = expires_at - interval '1 day'`;
  expect(await queue.prune()).toBe(1);
});
