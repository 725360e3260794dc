import { setTimeout as sleep } from 'node:timers/promises';
import { job, task } from 'pushpop';
import { describe, expect, test } from 'vitest';
import { openQueue, reaches } from '../../support/queue.js';
import { items, range } from '../../support/run-task.js';
import { count, openClient, setClock } from '../open.js';

describe('a changed rate', () => {
  const mail = (rate) => task('mail', () => {}, { limit: { rate } });

  test.each([
    // A message of a daily rate may start up to 10 s after its claim, and counts from then.
    ['20/day', '10/s', '09:00:12', 10],
    ['20/day', '25/day', '09:00:02', 5],
    ['20/day', '20/h', '09:59:00', 0],
    ['20/day', '20/h', '10:01:00', 20],
    ['20/min', '25/day', '09:00:30', 5],
  ])('after %s was used up at 09:00, %s starts at %s %i more', async (before, after, time, more) => {
    const { queue } = await openQueue();
    await setClock(queue, '2027-01-04 09:00');
    await queue.pushMany('mail', items(60));
    expect((await queue.drain([mail(before)])).completed).toBe(20);
    await setClock(queue, `2027-01-04 ${time}`);
    expect((await queue.drain([mail(after)])).completed).toBe(more);
  });

  test('reaches a step that ctx.throttle has deferred within five minutes, and a new one at once', async () => {
    const { queue } = await openQueue();
    const send = (rate) => job('send').step((_, __, ctx) => ctx.throttle('provider', rate));
    await setClock(queue, '2027-01-04 09:00');
    await queue.pushMany('send', items(5));
    expect((await queue.drain([send('2/day')])).completed).toBe(2);
    await setClock(queue, '2027-01-04 09:06');
    expect((await queue.drain([send('2/day')])).completed).toBe(0);

    await queue.push('send');
    expect((await queue.drain([send('10/s')])).completed).toBe(1);
    await setClock(queue, '2027-01-04 09:11:01');
    expect((await queue.drain([send('10/s')])).completed).toBe(3);
  });
});

describe.each(['its own client', 'another client'])('once pause has returned to %s', (who) => {
  /** The first 600 are so quick that the worker fetches ahead. The rest are slow until the topic is resumed. */
  async function expectPauseToStop(fill, define) {
    const { queue, url } = await openQueue();
    const operator = who === 'its own client' ? queue : await openClient(url);
    let [started, slow] = [0, true];
    const target = define(() => (++started > 600 && slow ? sleep(20) : undefined));
    await fill(queue, target);
    queue.work([target]);
    await expect.poll(() => started, { interval: 1 }).toBeGreaterThan(600);
    await operator.pause(target);
    const atPause = started;
    await expect.poll(() => queue.sql`select from pushpop.live where state = 'pending'`).toHaveLength(0);
    expect(started).toBe(atPause);
    expect(atPause).toBeLessThan(2000);

    slow = false;
    await operator.resume(target);
    await expect.poll(() => queue.sql`select from pushpop.live limit 1`).toHaveLength(0);
    expect(started).toBe(2000);
    expect(await queue.sql`select id from pushpop.messages where attempt > 1 or errors <> '[]'`).toEqual([]);
  }

  test('no message starts, not even one that was fetched ahead, and resume runs each once', () =>
    expectPauseToStop(
      (queue, target) => queue.pushMany(target, items(2000)),
      (handler) => task('harmful', handler),
    ));

  test("none of the task's own subtasks starts", () =>
    expectPauseToStop(
      (queue, target) => queue.push(target),
      (handler) => task('harmful', (_, ctx) => void range(2000).map((n) => ctx.subtask(n))).subtask(handler),
    ));
});

test("pause holds a job's own subtasks, and neither those it gave to another task nor a topic that begins alike", async () => {
  const { queue } = await openQueue();
  let own = 0;
  const other = task('harmful too', () => {});
  const harmful = job('harmful')
    .step(async (_, __, ctx) => {
      ctx.subtask(1);
      ctx.subtask(2, { task: other });
      await queue.pause('harmful');
    })
    .subtask(() => void own++);
  const id = await queue.push(harmful);
  await queue.drain([harmful, other]);
  expect([own, await count(queue, 'harmful too', 'completed')]).toEqual([0, 1]);
  queue.work([harmful], { poll: '1h' });
  await queue.resume('harmful');
  await reaches(queue, id, 'completed');
  expect(own).toBe(1);
});
