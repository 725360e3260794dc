import { setTimeout as sleep } from 'node:timers/promises';
import { task } from 'pushpop';
import { expect, test } from 'vitest';
import { createMigratedDatabase } from '../../support/database.js';
import { range } from '../../support/run-task.js';
import { openClient, openPool } from '../open.js';

const fanOut = (size, payload, options) => (_, ctx) => range(size).map((n) => ctx.subtask(payload, options(n)));

test.each([
  ['5,000 subtasks', fanOut(5000, 0, () => ({}))],
  ['5,000 subtasks in 100 groups', fanOut(5000, 0, (n) => ({ group: `g${n % 100}` }))],
  ['50 subtasks of 100 each', fanOut(50, 100, () => ({}))],
])('cancelling a parent of %s under three workers stops them with no deadlock', async (_, handler) => {
  const url = await createMigratedDatabase();
  const clients = await Promise.all(range(4).map(() => openClient(url)));
  const [operator, ...workers] = clients;
  let started = 0;
  const parent = task('parent', handler).subtask(async (parts, ctx) => {
    if (parts > 0) return void range(parts).map(() => ctx.subtask(0));
    started++;
    await sleep(50);
  });
  const id = await operator.push(parent);
  for (const worker of workers) worker.work([parent]);
  await expect.poll(() => started).toBeGreaterThan(200);

  const before = started;
  expect(await operator.cancel(id)).toBe(true);
  const returned = started;
  expect(await operator.sql`select id from pushpop.live limit 5`).toEqual([]);
  await Promise.all(clients.map((client) => client.close()));
  expect(started - before).toBeLessThan(600);
  expect(started - returned).toBeLessThanOrEqual(60);

  // A session reports its deadlocks by the time that it has gone.
  const sql = openPool(url, { max: 1 });
  const others = () => sql`
    select from pg_stat_activity where datname = current_database() and application_name = 'pushpop'`;
  await expect.poll(others).toHaveLength(0);
  expect(await sql`select deadlocks::int from pg_stat_database where datname = current_database()`).toEqual([
    { deadlocks: 0 },
  ]);
});
