import { setTimeout as sleep } from 'node:timers/promises';
import { task } from 'pushpop';
import { expect, test } from 'vitest';
import { count, openClient } from '../postgres/open.js';
import { createMigratedDatabase } from '../support/database.js';
import { openQueue, reaches } from '../support/queue.js';
import { items, range } from '../support/run-task.js';

const tasks = ['bad', 'good'].map((topic) => task(topic, () => {}));

/** A queue in which every claim of the topic `bad` raises `code`. */
async function openBroken(code) {
  const queue = await openClient(await createMigratedDatabase());
  await queue.sql.unsafe(`
    create sequence refusals;
    create function refuse() returns trigger language plpgsql as $$
    begin
      perform nextval('public.refusals');
      raise 'refused by a trigger' using errcode = '${code}';
    end $$;
    create trigger refuse before update on pushpop.live for each row when (new.topic = 'bad') execute function refuse()`);
  return { queue, id: await queue.push('bad') };
}

// The second is a code that may pass by itself: the disk is full.
test.each(['P0001', '53100'])(
  'a worker waits only with the topic whose claim raises %s, and says why',
  async (code) => {
    const { queue, id } = await openBroken(code);
    queue.work(tasks, { poll: 50 });
    for (const _ of range(40)) await reaches(queue, await queue.push('good'), 'completed');
    // If the topics shared one wait, there would be a refusal for each good message.
    const [{ refusals }] = await queue.sql`select last_value::int as refusals from refusals`;
    expect(refusals).toBeLessThan(30);
    expect(queue.logs.join('\n')).toContain('refused by a trigger');

    await queue.sql`drop trigger refuse on pushpop.live`;
    expect(await reaches(queue, id, 'completed')).toMatchObject({ attempt: 1 });
  },
);

test('drain finishes the other topics when the claim of one keeps failing, and says why', async () => {
  const { queue, id } = await openBroken('P0001');
  await queue.pushMany(
    'good',
    items(60).map((item) => ({ ...item, group: 'g' })),
  );
  await expect(queue.drain(tasks)).rejects.toThrow('refused by a trigger');
  expect(await count(queue, 'good', 'completed')).toBe(60);
  expect(await queue.find(id)).toMatchObject({ state: 'ready', attempt: 0 });
});

test('where large claims are slow, a worker makes smaller ones, and does not keep handing them back', async () => {
  const { queue } = await openQueue();
  await queue.pushMany('t', items(3000));
  const { claim } = queue.store;
  let claimed = 0;
  queue.store.claim = async (...args) => {
    const rows = await claim.apply(queue.store, args);
    claimed += rows.length;
    return sleep(2 * rows.length, rows);
  };
  expect((await queue.drain([task('t', () => {})])).completed).toBe(3000);
  expect(claimed).toBeLessThan(4000);
});
