import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import fc from 'fast-check';
import postgres from 'postgres';
import { connect } from 'pushpop';
import { expect, onTestFinished, test } from 'vitest';
import { createDatabase } from '../../support/database.js';
import { root } from '../../support/process.js';
import { openQueue } from '../../support/queue.js';

const counted = (queue) => queue.sql`
  select topic, count(*) filter (where state = 'ready')::int as ready,
         count(*) filter (where state = 'ready' and ready_at > now())::int as delayed,
         count(*) filter (where state = 'pending')::int as pending, count(*) filter (where state = 'waiting')::int as waiting
  from pushpop.live group by topic order by topic`;

test('the counts are exact, whatever mix of messages there is and however they came and went', async () => {
  const { queue } = await openQueue();
  await queue.setRetention({ completed: 0 });
  // Or pruning would hide a mistake in the counting.
  await queue.sql`create or replace function pushpop._correct_totals() returns void language sql as ''`;
  const topic = fc.constantFrom('a', 'b');
  const options = fc.constantFrom({}, { priority: 3 }, { tenant: 'x' }, { group: 'g' }, { key: 'k' });
  const steps = fc.sample(fc.tuple(topic, options, fc.boolean(), fc.constantFrom(1, 63, 64, 300), fc.nat(3)), {
    seed: 7,
    numRuns: 30,
  });

  for (const [name, given, delayed, size, then] of steps) {
    await queue.pushMany(name, Array(size).fill({ payload: 1, ...given, ...(delayed && { delay: '1h' }) }));
    if (then === 0) await queue.sql`select pushpop.pop(${name}) from generate_series(1, 40)`;
    if (then === 1) await queue.sql`select pushpop.complete(id, lease) from pushpop.pop(${name})`;
    if (then === 2) await queue.prune();
    expect(await queue.stats()).toMatchObject([...(await counted(queue))]);
  }
});

test('single pushes with no worker do not leave a row each to be counted', async () => {
  const { queue } = await openQueue();
  // At a higher isolation level they are left for pruning to merge.
  await queue.sql.begin(
    'isolation level read committed',
    (sql) => sql`select pushpop.push('t', '1') from generate_series(1, 1000)`,
  );
  expect(await queue.stats()).toMatchObject([{ ready: 1000 }]);
  expect((await queue.sql`select from pushpop.totals`).length).toBeLessThan(10);
});

test('a user who may only read and insert can push any number of messages', async () => {
  const { queue } = await openQueue();
  const role = `user_${randomBytes(6).toString('hex')}`;
  await queue.sql.begin(async (sql) => {
    await sql.unsafe(`
      create role ${role};
      grant usage on schema pushpop to ${role};
      grant select, insert on all tables in schema pushpop to ${role};
      grant usage on all sequences in schema pushpop to ${role};
      set local role ${role}`);
    await sql`select pushpop.push('t', '1') from generate_series(1, 1000)`;
    await sql.unsafe(`reset role; drop owned by ${role}; drop role ${role}`);
  });
  expect(await queue.stats()).toMatchObject([{ ready: 1000 }]);
});

test('a push that was under way during the upgrade from format 1 is counted after the next pruning', async () => {
  const url = await createDatabase();
  const connection = { standard_conforming_strings: 'on', default_transaction_isolation: 'read committed' };
  const sql = postgres(url, { onnotice: () => {}, connection });
  onTestFinished(() => sql.end());
  await sql.unsafe(`
    create schema pushpop;
    create table pushpop.migrations (version integer primary key, name text, oldest_code integer default 1);
    insert into pushpop.migrations select generate_series(1, 9)`);
  for (const file of readdirSync(`${root}/migrations`).sort().slice(0, 9))
    await sql.unsafe(readFileSync(`${root}/migrations/${file}`, 'utf8'));

  // This holds up the old function's body, as the migration's own lock on `live` does.
  const holder = await sql.reserve();
  await holder.unsafe('begin; alter sequence pushpop.ids cache 1');
  const pushed = sql`select pushpop._push(array['t'], array['1'], null, null)`.execute();
  await expect
    .poll(() => sql`select from pg_locks where relation = 'pushpop.ids'::regclass and not granted`)
    .toHaveLength(1);
  const queue = await connect(url);
  onTestFinished(() => queue.close());
  await holder`rollback`;
  holder.release();
  await pushed;

  await queue.prune();
  expect(await queue.stats()).toMatchObject([{ topic: 't', ready: 1 }]);
  expect(await queue.cancelAll({ topic: 't' })).toBe(1);
  await queue.push('t');
  await queue.prune();
  expect(await queue.stats()).toMatchObject([{ topic: 't', ready: 1, discarded: 1 }]);
});

test('pruning also corrects a total that is too high', async () => {
  const { queue } = await openQueue();
  await queue.sql`insert into pushpop.totals values (5000, 't')`;
  await queue.prune();
  await queue.pushMany('t', Array(100).fill({ payload: 1 }));
  expect(await queue.stats()).toMatchObject([{ ready: 100 }]);
});
