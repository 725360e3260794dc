// A page must cost the same however much else there is. The rows that it reads are taken from auto_explain.

import postgres from 'postgres';
import { connect } from 'pushpop';
import { expect, onTestFinished, test } from 'vitest';
import { actOn } from '../../../src/postgres/client/bulk.js';
import { failures, retrying } from '../../../src/postgres/operator/failures.js';
import { openQueue } from '../../support/queue.js';

const SIZE = 30_000;

function rowsRead(node) {
  const own = /^(live|history)$/.test(node['Relation Name']) && node['Node Type'].endsWith('Scan');
  const rows = own ? (node['Actual Rows'] + (node['Rows Removed by Filter'] ?? 0)) * node['Actual Loops'] : 0;
  return (node.Plans ?? []).reduce((sum, child) => sum + rowsRead(child), rows);
}

test.each(['gathered while empty', 'fresh'])(
  'with statistics %s, no list reads a backlog or the history',
  async (statistics) => {
    const { queue, url } = await openQueue();
    for (const table of ['live', 'history'])
      await queue.sql`alter table pushpop.${queue.sql(table)} set (autovacuum_enabled = off)`;
    await queue.sql`vacuum analyze`;
    await queue.pushMany(
      'old',
      [{}, {}, { priority: 1 }, { tenant: 'a' }, { group: 'g' }].map((each) => ({ payload: 1, ...each })),
    );
    await queue.pop('old');
    const backlog = Array.from({ length: SIZE }, (_, payload) => ({ payload, ...(payload % 2 && { priority: 1 }) }));
    await queue.pushMany('big', backlog);
    await queue.sql`
    insert into pushpop.history (id, created_at, ended_at, priority, attempt, state, topic, payload, errors)
    select nextval('pushpop.ids'), now(), now() - n * interval '1 s', 0, 1, case n % 2 when 0 then 'failed' else 'completed' end,
           'h' || n % 3, '1', '[{"message": "no"}]' from generate_series(1, ${SIZE}::int) n`;
    if (statistics === 'fresh') await queue.sql`analyze`;

    let read = 0;
    const pool = postgres(url, {
      max: 1,
      onnotice: ({ message }) => {
        if (message.includes('"Plan"')) read += rowsRead(JSON.parse(message.slice(message.indexOf('{'))).Plan);
      },
    });
    onTestFinished(() => pool.end());
    const watched = await connect(pool);
    await pool`
    load 'auto_explain';
    set auto_explain.log_nested_statements = on; set auto_explain.log_analyze = on; set auto_explain.log_format = json;
    set auto_explain.log_level = notice; set auto_explain.log_min_duration = 0`.simple();
    const within = async (most, name, action) => {
      read = 0;
      const result = await action();
      expect.soft(read, name).toBeLessThan(most);
      expect.soft(read, name).toBeGreaterThan(0);
      return result;
    };

    const hoursAgo = (hours) => new Date(Date.now() - hours * 3_600_000);
    for (const [filter, length] of [
      [{}, 50],
      [{ topic: 'big' }, 50],
      [{ topic: 'old' }, 5],
      [{ topic: 'old', state: 'ready' }, 4],
      [{ topic: 'big', state: 'waiting' }, 0],
      [{ state: 'ready' }, 50],
      [{ state: 'pending' }, 1],
      [{ state: 'failed' }, 50],
      [{ state: 'discarded' }, 0],
      [{ topic: 'h1' }, 50],
      [{ state: 'failed', since: hoursAgo(6), until: hoursAgo(5) }, 50],
      [{ parent: '1' }, 0],
    ]) {
      const name = JSON.stringify(filter);
      const list = (cursor?) => watched.list({ ...filter, cursor });
      const { messages, cursor } = await within(
        1000,
        name,
        async () => (await Promise.all([list(), watched.find('1')]))[0],
      );
      expect([name, messages.length]).toEqual([name, length]);
      if (cursor) await within(1000, `${name}, second page`, () => list(cursor));
    }
    await within(4000, 'failures', () => failures(watched.db, 50));
    await queue.sql`update pushpop.live set errors = '[]' where topic = 'old'`;
    await within(100, 'retrying', () => retrying(watched.db, 50));
    await within(1000, 'wake', () => watched.wakeAll({ topic: 'big' }));
    for (const [action, topic] of Object.entries({ retry: 'h0', cancel: 'big', delete: 'h1' })) {
      const slice = (cursor?) => actOn(watched, action, { topic }, { cursor, ms: 0 });
      const { cursor } = await slice();
      expect((await within(10_000, action, () => slice(cursor))).count).toBe(500);
    }
  },
);
