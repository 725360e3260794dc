import { job, task } from 'pushpop';
import { waitFor } from 'pushpop/steps';
import { describe, expect, test } from 'vitest';
import { openQueue, reaches } from '../../support/queue.js';
import { testIsolation } from './isolation.js';

describe('with repeatable read as the default', () => testIsolation('repeatable read'));

describe.each(['repeatable read', 'serializable'])("in a caller's %s transaction", (level) => {
  /** Runs `action` in a transaction whose snapshot is older than what `meanwhile` does. */
  function stale(queue, meanwhile, action) {
    return queue.sql.begin(`isolation level ${level}`, async (tx) => {
      await tx`select 1`;
      await meanwhile();
      return action(tx);
    });
  }

  test.each([
    ['queue.signal', (queue, tx) => queue.signal('go', 1, { tx })],
    ['pushpop.signal', (_, tx) => tx`select pushpop.signal('go', '1')`],
  ])('%s reaches the runs that began to wait after the snapshot', async (_, signal) => {
    const { queue } = await openQueue();
    const waiter = job('waiter').step(waitFor('go'));
    queue.work([waiter], { poll: 50 });
    const ids = [await queue.push(waiter)];
    await reaches(queue, ids[0], 'waiting');
    const wait = async () => {
      for (const _ of [1, 2]) ids.push((await reaches(queue, await queue.push(waiter), 'waiting')).id);
    };
    await stale(queue, wait, (tx) => signal(queue, tx));
    for (const id of ids) expect((await reaches(queue, id, 'completed')).result).toMatchObject({ payload: 1 });

    await reaches(queue, await queue.push(waiter), 'waiting');
  });

  test('a signal reaches a run once, though its next step waits for the same name', async () => {
    const { queue } = await openQueue();
    const twice = job('twice').step('a', waitFor('go')).step('b', waitFor('go'));
    const id = await queue.push(twice);
    await queue.drain([twice]);
    await queue.sql.begin(`isolation level ${level}`, (tx) => queue.signal('go', 1, { tx }));
    for (const _ of [1, 2]) await queue.drain([twice]);
    expect(await queue.signal('go', 2)).toBe(1);
    await queue.drain([twice]);
    expect((await queue.find(id)).result).toMatchObject({ payload: 2 });
  });

  test('a signal that nothing waits for is kept for one run', async () => {
    const { queue } = await openQueue();
    const waiter = job('waiter').step(waitFor('go'));
    await queue.sql.begin(`isolation level ${level}`, (tx) => queue.signal('go', 1, { tx }));
    queue.work([waiter], { poll: 50 });
    await reaches(queue, await queue.push(waiter), 'completed');
    await reaches(queue, await queue.push(waiter), 'waiting');
  });

  test('a push runs though the head of its group ended after the snapshot', async () => {
    const { queue } = await openQueue();
    const ordered = task('ordered', () => {});
    await queue.push(ordered, 1, { group: 'g' });
    const id = await stale(
      queue,
      () => queue.drain([ordered]),
      (tx) => queue.push(ordered, 2, { tx, group: 'g', key: 'k' }),
    );
    await queue.drain([ordered]);
    expect((await queue.find(id)).state).toBe('completed');
  });

  test.each([{}, { debounce: '1h' }])('a key taken after the snapshot never gets a twin (%j)', async (options) => {
    const { queue } = await openQueue();
    const push = (tx?) => queue.push('t', 1, { tx, key: 'k', ...options });
    // Postgres asks whoever chose this level to try again.
    const id = await stale(queue, push, push).catch((error) => {
      expect(error.code).toBe('40001');
      return queue.sql.begin(`isolation level ${level}`, push);
    });
    expect(await queue.sql`select id::text from pushpop.messages`).toEqual([{ id }]);
  });
});
