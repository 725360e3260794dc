import { job, task } from 'pushpop';
import { describe, expect, test } from 'vitest';
import { openQueue, reaches } from '../../support/queue.js';
import { range } from '../../support/run-task.js';
import { count, setClock } from '../open.js';

describe('under queue.work, 100 days on', () => {
  const plain = job('report').step(() => 1);
  const daily = job('report')
    .every('day', { at: '9am', tz: 'UTC' })
    .step(() => 1);
  const other = task('other', () => {});

  /** Runs a worker at `time`, until it has declared its schedules and dealt with what is due. */
  async function workAt(queue, time, targets) {
    await setClock(queue, time);
    const worker = queue.work(targets, { poll: 50 });
    await queue.declaring;
    if (targets.includes(daily))
      await expect.poll(() => queue.sql`select from pushpop.schedules where next_at > pushpop._now()`).toHaveLength(1);
    await worker.stop();
  }

  async function slots(queue) {
    const rows = await queue.sql`select slot from pushpop.live union all select slot from pushpop.history order by 1`;
    return rows.map(({ slot }) => slot.toISOString().slice(0, 13));
  }

  test.each([
    ['its job stayed', [daily], [plain]],
    ['its job stayed beside another task', [daily, other], [plain, other]],
    ['its job left the list, and another task stayed', [daily, other], [other]],
  ])('a schedule that is put back starts from its next slot, when %s', async (_, before, without) => {
    const { queue } = await openQueue();
    await workAt(queue, '2027-01-04 12:00', before);
    await workAt(queue, '2027-01-04 13:00', without);
    await workAt(queue, '2027-04-14 12:00', before);
    expect(await slots(queue)).toEqual([]);
    await workAt(queue, '2027-04-15 09:00', before);
    expect(await slots(queue)).toEqual(['2027-04-15T09']);
  });

  test.each([
    ['nothing ran', [daily, other]],
    ['only an unrelated program ran', [task('unrelated', () => {})]],
  ])('a schedule makes up its latest slot after an outage in which %s', async (_, last) => {
    const { queue } = await openQueue();
    await workAt(queue, '2027-01-04 12:00', [daily, other]);
    await workAt(queue, '2027-01-04 13:00', last);
    await workAt(queue, '2027-04-14 12:00', [daily, other]);
    expect(await slots(queue)).toEqual(['2027-04-14T09']);
  });
});

describe("14 days away from schedules of every five minutes with missed: 'all'", () => {
  const MOST_SLOTS = 5000;

  /** Each of `size` schedules is owed its newest 1,000 slots, and one more is due this very moment. */
  async function openBehind(size) {
    const { queue } = await openQueue();
    await setClock(queue, '2027-01-04 09:01');
    await Promise.all(
      range(size).map((n) => queue.schedule(`s${n}`, 'behind', { cron: '*/5 * * * *', missed: 'all' })),
    );
    await setClock(queue, '2027-01-18 09:00:30');
    await queue.schedule('timely', 'timely', { cron: '* * * * *' });
    await setClock(queue, '2027-01-18 09:01');
    return queue;
  }

  test('of 500, the first transaction pushes a bounded number of slots, and the one that is on time', async () => {
    const queue = await openBehind(500);
    await queue.store.tick(new Map(), () => true);
    expect(await count(queue, 'timely', 'ready')).toBe(1);
    expect(await count(queue, 'behind', 'ready')).toBeLessThanOrEqual(MOST_SLOTS);
  });

  test('a worker makes up each slot once, in bounded transactions, after the one that is on time', async () => {
    const queue = await openBehind(12);
    queue.work([task('timely', () => {})]);
    await expect.poll(() => queue.sql`select from pushpop.schedules where next_at <= pushpop._now()`).toHaveLength(0);
    const batches = await queue.sql`
      select count(*)::int as slots, max(id)::int as last from pushpop.live where topic = 'behind'
      group by xmin::text order by 2`;
    expect(Math.max(...batches.map(({ slots }) => slots))).toBeLessThanOrEqual(MOST_SLOTS);
    const [{ id }] = await queue.sql`select id::int from pushpop.messages where topic = 'timely'`;
    expect(id).toBeLessThan(batches[1].last);
    await reaches(queue, String(id), 'completed');
    expect(
      await queue.sql`
        select count(*)::int as slots, count(distinct (schedule, slot))::int as different
        from pushpop.live where topic = 'behind'`,
    ).toEqual([{ slots: 12_000, different: 12_000 }]);
  });
});
