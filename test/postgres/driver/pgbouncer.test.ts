import { connect, job, task } from 'pushpop';
import { waitFor } from 'pushpop/steps';
import { describe, expect, onTestFinished, test } from 'vitest';
import { sql } from '../../../src/postgres/driver/sql.js';
import { createDatabase } from '../../support/database.js';
import { behindPgBouncer, withPgBouncer } from '../../support/pgbouncer.js';
import { aborted, gate, reaches } from '../../support/queue.js';

const pooledDatabase = async () => behindPgBouncer(await createDatabase());

async function open(url) {
  const logs = [];
  const queue = await connect(url, { log: ({ message }) => logs.push(message) });
  onTestFinished(() => queue.close());
  return Object.assign(queue, { logs });
}

describe.runIf(withPgBouncer)('through PgBouncer in transaction mode', () => {
  test('clients migrate at once, then push, pop and settle', async () => {
    const url = await pooledDatabase();
    const [queue, other] = await Promise.all(Array.from({ length: 5 }, () => open(url)));
    const id = await queue.sql.begin((tx) => queue.push('t', new Uint8Array([0, 1]), { tx, key: 'k' }));
    expect(await other.push('t', 2, { key: 'k' })).toBe(id);
    await (await other.pop('t')).defer();
    const message = await queue.pop('t');
    await message.extend('1h');
    await message.complete('done');
    expect(await other.find(id)).toMatchObject({ state: 'completed', payload: new Uint8Array([0, 1]), result: 'done' });
  });

  test('tasks, subtasks, limits, groups, schedules and waiting jobs all run', async () => {
    const queue = await open(await pooledDatabase());
    await queue.sql`create table effects (n int)`;
    const write = async (n, ctx) => void (await (await ctx.transaction())`insert into effects values (${n})`);
    const fan = task('fan', (count, ctx) => {
      for (let n = 0; n < count; n++) ctx.subtask(n, { group: `g${n % 5}` });
    })
      .subtask(write, { limit: { concurrent: 2, rate: '1000/s' } })
      .onFinish((_, ctx) => ctx.subtasks.completed);
    const approval = job('approval')
      .step('ask', () => 1)
      .step('answer', waitFor('approved'))
      .step('end', (_, responses) => responses.ask + 1);
    const ticked = gate();
    const ticking = job('ticking')
      .every('1 second')
      .step(() => ticked.open());
    queue.work([fan, approval, ticking], { poll: 50 });

    expect(await reaches(queue, await queue.push(fan, 20), 'completed')).toMatchObject({ result: 20 });
    expect(await queue.sql`select from effects`).toHaveLength(20);
    const run = await queue.push(approval);
    await reaches(queue, run, 'waiting');
    await queue.signal('approved');
    expect(await reaches(queue, run, 'completed')).toMatchObject({ result: 2 });
    await ticked;
    expect(queue.logs).toEqual([]);
  });

  test("cancel reaches a running handler's signal", async () => {
    const url = await pooledDatabase();
    const [queue, operator] = [await open(url), await open(url)];
    const reason = gate();
    queue.work([task('t', (_, { signal }) => aborted(signal).then(() => reason.open(signal.reason.code)))], {
      poll: 50,
      lease: '4s',
    });
    const id = await operator.push('t');
    await reaches(operator, id, 'pending');
    await operator.cancel(id);
    expect(await reason).toBe('LEASE_LOST');
    expect((await operator.find(id)).state).toBe('discarded');
  });
});

test.runIf(withPgBouncer)(
  'frequent statements are prepared on a direct connection, unless the URL says no',
  async () => {
    const url = await createDatabase();
    const prepared = async (address) => {
      const queue = await connect(address, { connections: 3 });
      onTestFinished(() => queue.close());
      await queue.find(await queue.push('t'));
      const rows = await queue.db.rows(
        sql`select statement from pg_prepared_statements where statement like '%pushpop.%'`,
      );
      return rows.map(([statement]) => /pushpop\.\w+/.exec(statement)[0]);
    };
    expect(await prepared(url)).toEqual(['pushpop._push_plain']);
    expect(await prepared(`${url}?prepare=false`)).toEqual([]);
    expect(await prepared(await behindPgBouncer(url))).toEqual([]);
  },
);
