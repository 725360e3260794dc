import { once } from 'node:events';
import { createServer } from 'node:net';
import { sql } from 'pushpop/steps';
import { expect, onTestFinished, test } from 'vitest';
import { createDatabase } from '../support/database.js';
import { openRunner } from './run.js';

test('every form binds its values', async () => {
  const { run } = await openRunner();
  const input = "O'Brien'; select 1 -- $2";
  for (const step of [
    sql`select ${input} as name`,
    sql({ query: 'select $1 as name', values: [input] }),
    sql((name) => sql`select ${name} as name`),
    sql(async (name) => ({ query: 'select $1 as name', values: [name] })),
  ]) {
    expect((await run(step, { input })).response).toStrictEqual([{ name: input }]);
  }
  expect(
    (
      await run(
        sql((name) => sql.value`select ${name}`),
        { input },
      )
    ).response,
  ).toBe(input);
  expect((await run(sql.value`select substring('a12' from '\d+')`)).response).toBe('12');
  expect((await run(sql.value`select ${{ a: [1] }}::jsonb -> 'a'`)).response).toEqual([1]);
});

test('counts and decimals are numbers unless that would lose a digit', async () => {
  const { run } = await openRunner();
  const { response } = await run(
    sql(`select count(*), 9007199254740993 as big, -19.90 as price, 0.00000001 as tiny, 0.00 as zero,
      1 / 3.0 as third, array[1, null]::int8[] as list, null::numeric as nothing, '12' as text`),
  );
  expect(response).toEqual([
    {
      count: 1,
      big: 9007199254740993n,
      price: -19.9,
      tiny: 1e-8,
      zero: 0,
      third: '0.33333333333333333333',
      list: [1, null],
      nothing: null,
      text: '12',
    },
  ]);
});

test('sql.value is null for no row, and false stops the run', async () => {
  const { run } = await openRunner();
  expect((await run(sql.value('select 1 where false'))).response).toBeNull();
  expect(await run(sql.value('select false'))).toMatchObject({ state: 'completed', response: undefined });
});

test.each([
  [sql('selec 1'), /syntax error at or near "selec"/],
  [sql('select 1; select 2'), /multiple commands.*its own step/],
  [sql('select $1::int'), /sql: .*parameter/],
  [sql`select ${new Date(Number.NaN)}::timestamptz`, /sql: /],
  [sql('vacuum pg_am'), /Pass transaction: false/],
  [sql.value('select 1, 2'), /got 2 columns and 1 row/],
  [sql((input) => sql`select ${input?.id}`), /\$1 is undefined/],
  [sql({ query: 'select 1', url: undefined }), /url has no value/],
])('a mistake fails at once (%#)', async (step, message) => {
  const { run } = await openRunner();
  expect(await run(step)).toMatchObject({ state: 'failed', errors: [expect.stringMatching(message)] });
});

test('a deadlock and a lost connection are retried', async () => {
  const { run } = await openRunner();
  const attempts = [
    "do $$ begin raise 'deadlock' using errcode = '40P01'; end $$",
    'select pg_terminate_backend(pg_backend_pid())',
    'select 1 as one',
  ];
  const { response, errors } = await run(sql((_, __, ctx) => attempts[ctx.attempt - 1]));
  expect(response).toEqual([{ one: 1 }]);
  expect(errors).toHaveLength(2);
});

test('a write whose attempt is not saved is undone, so its retry inserts once', async () => {
  const { run, queue } = await openRunner();
  await run(sql('create table signups (attempt int)'));
  const insert = sql((_, __, ctx) => sql`insert into signups values (${ctx.attempt})`);
  await run(async (response, responses, ctx) => {
    await insert(response, responses, ctx);
    if (ctx.attempt === 1) throw new Error('lost before the response was saved');
  });
  expect(await queue.sql`select * from signups`).toEqual([{ attempt: 2 }]);
  expect((await run(sql({ query: 'vacuum signups', transaction: false }))).state).toBe('completed');
});

test('another database is used, and closed after the step', async () => {
  const { run, queue } = await openRunner();
  const url = await createDatabase();
  const name = new URL(url).pathname.slice(1);
  expect((await run(sql.value({ query: 'select current_database()', url }))).response).toBe(name);
  const open = () =>
    queue.sql`select from pg_stat_activity where datname = ${name} and backend_type = 'client backend'`;
  await expect.poll(open).toHaveLength(0);
});

test('an outage of another database is retried, and its password stays out of errors', async () => {
  const { run, logs } = await openRunner();
  const server = createServer((socket) => socket.resetAndDestroy());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const url = `postgres://app:very-secret-word@127.0.0.1:${server.address().port}/app?connect_timeout=0.2`;
  expect((await run(sql({ query: 'select 1', url }))).errors).toHaveLength(3);
  const { errors } = await run(sql("select 'very-secret-word'::int"));
  expect(errors).toEqual([expect.stringContaining('[secret]')]);
  expect(JSON.stringify(logs)).not.toContain('very-secret-word');
});

test('a time-out cancels the query on the server', async () => {
  const { run, queue } = await openRunner();
  expect((await run(sql('select pg_sleep(60)'), { timeout: 300, retry: { attempts: 1 } })).state).toBe('failed');
  await expect
    .poll(() => queue.sql`select from pg_stat_activity where datname = current_database() and wait_event = 'PgSleep'`)
    .toHaveLength(0);
});
