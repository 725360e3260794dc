// What grows with the work is counted here in bytes and rows. Times are in the benchmark.
import { randomBytes } from 'node:crypto';
import { connect, job, task } from 'pushpop';
import { call, sleep, sql, waitFor } from 'pushpop/steps';
import { describe, expect, onTestFinished, test } from 'vitest';
import { createMigratedDatabase } from '../support/database.js';
import { behindPgBouncer, withPgBouncer } from '../support/pgbouncer.js';
import { start } from '../support/process.js';
import { startProxy } from '../support/proxy.js';
import { gate, openQueue, reaches } from '../support/queue.js';
import { FORMS, jobAs } from './forms.js';

const many = (count, make = (n) => n) => Array.from({ length: count }, (_, n) => make(n));

async function open(url) {
  const queue = await connect(url, { log: () => {} });
  onTestFinished(() => queue.close());
  return queue;
}

async function openCounted() {
  const { queue, url } = await openQueue();
  const proxy = await startProxy(url);
  return { queue, proxy, counted: await open(proxy.url) };
}

describe.runIf(withPgBouncer)('behind PgBouncer with a pool of 8', () => {
  const echo = task('echo', (n) => n);
  // It ends while the transactions have every connection.
  const late = () => new Promise((resolve) => setTimeout(resolve, 100, 'answer'));
  test.each([
    ['a plain step', late],
    ['a call', call(echo, late)],
  ])('a transaction commits beside %s, and each is done once', async (_, api) => {
    const url = await createMigratedDatabase();
    const [direct, queue] = [await open(url), await open(await behindPgBouncer(url, 8))];
    await direct.sql`create table written (n int)`;
    const both = job('both').run((n, step) =>
      Promise.all([
        step(sql.value`insert into written select ${n}::int from pg_sleep(0.2) returning n`),
        step('api', api),
      ]),
    );
    const ids = await direct.pushMany(
      both,
      many(100, (payload) => ({ payload })),
    );
    await queue.drain([both, echo], { concurrency: 20, timeout: '40s' });
    for (const [n, id] of ids.entries())
      expect(await direct.find(id)).toMatchObject({ result: [n, 'answer'], errors: [] });
    expect(await direct.sql`select from written`).toHaveLength(100);
    expect((await direct.sql`select from pushpop.messages where topic = 'echo'`).length).toBe(api.stepName ? 100 : 0);
  });
});

test('a batch is stored in proportion to its items, and is whole wherever it is read', async () => {
  const { queue } = await openQueue();
  const items = many(500, () => randomBytes(750).toString('base64'));
  const collect = (key) => (item) => queue.collect('batch', item, { key, wait: '1h' });
  // In one transaction, so that no old version of a row can be cleared away.
  const id = await queue.sql.begin(async (tx) => {
    for (const item of items.slice(0, -1)) await queue.collect('batch', item, { key: 'k', wait: '1h', tx });
    return queue.collect('batch', items.at(-1), { key: 'k', wait: '1h', tx });
  });
  const [{ bytes }] = await queue.sql`
    select sum(pg_total_relation_size(oid))::int as bytes from pg_class where relnamespace = 'pushpop'::regnamespace and relkind = 'r'`;
  expect(bytes).toBeLessThan(10 * 500 * 1000);

  expect((await queue.find(id)).payload).toEqual(items);
  expect((await queue.sql`select payload from pushpop.messages where id = ${id}`)[0].payload).toEqual(items);
  expect((await queue.list({ search: items.at(-1).slice(0, 40) })).messages).toMatchObject([{ id }]);
  expect((await queue.find(await queue.rerun(id))).payload).toEqual(items);
  await queue.cancel(id);
  expect((await queue.find(id)).payload).toEqual(items);

  for (const item of [...items, ...items]) await collect('full')(item);
  const seen = [];
  await queue.drain([task('batch', (batch) => seen.push(batch))]);
  expect(seen).toEqual([items, [...items, ...items]]);
  expect(await queue.sql`select from pushpop.items`).toHaveLength(0);
});

test.each([0, 3])('calls side by side send bytes in proportion to their number, when each takes %i ms', async (ms) => {
  const { queue, proxy, counted } = await openCounted();
  const double = task('double', (n) => new Promise((resolve) => setTimeout(resolve, ms, 2 * n)));
  const all = job('all').run((count, step) => Promise.all(many(count, (n) => step(call(double, n)))));
  queue.work([double], { concurrency: 1 });
  counted.work([all]);
  const id = await queue.push(all, 1000);
  expect((await reaches(queue, id, 'completed')).result).toEqual(many(1000, (n) => 2 * n));
  expect(proxy.bytes).toBeLessThan(10_000_000);
});

test('a run with many calls goes on when the first that it needs has ended, and leaves the rest to run', async () => {
  const { queue } = await openQueue();
  const held = gate();
  const bid = task('bid', (n) => (n < 40 ? Promise.reject(new Error('no bid')) : n === 40 ? held.then(() => n) : n), {
    retry: { attempts: 1 },
  });
  const any = job('any').run((_, step) =>
    Promise.any(many(50, (n) => step(call(bid, n, { delay: n > 40 ? '1h' : 0 })))),
  );
  const id = await queue.push(any);
  queue.work([any, bid], { poll: 50 });
  await expect.poll(async () => (await queue.list({ state: 'failed' })).messages.length).toBe(40);
  held.open();
  expect((await reaches(queue, id, 'completed')).result).toBe(40);
  expect((await queue.list({ state: 'ready' })).messages).toHaveLength(9);
});

test.each(FORMS)('a %s that does not read ctx.previous does not fetch it', async (form) => {
  const { queue, proxy, counted } = await openCounted();
  await queue.push('long');
  await queue.drain([jobAs(form, 'long', { page: () => 'x'.repeat(3_000_000) })]);
  const waking =
    form === 'chain'
      ? job('long')
          .step(sleep(0))
          .step(waitFor('go'))
          .step((_, __, ctx) => ctx.id)
      : job('long').run((_, step, { log }) =>
          step(waitFor('go')).then(() => step('id', (ctx) => log.info('hello') ?? ctx.id)),
        );
  const id = await queue.push(waking);
  await counted.drain([waking]);
  await queue.signal('go');
  await counted.drain([waking]);
  expect((await queue.find(id)).result).toBe(id);
  expect(proxy.bytes).toBeLessThan(1_000_000);
});

test('ten runs of 60 MB that wake together fit in a heap of 1 GB', { timeout: 300_000 }, async () => {
  const { queue, url } = await openQueue();
  const { heavy } = await import('./heavy.js');
  const ids = [];
  for (const _ of many(10)) ids.push(await queue.push(heavy).finally(() => queue.drain([heavy])));
  expect(await queue.signal('go')).toBe(10);
  const worker = start('test/crossings/heavy.ts', ['work'], {
    env: { DATABASE_URL: url, NODE_OPTIONS: '--max-old-space-size=1024' },
  });
  expect(await worker.exited).toBe(0);
  for (const id of ids) expect(await queue.find(id)).toMatchObject({ result: 60_000_000, errors: [] });
});

test.each([
  ['concurrent', { concurrent: 1 }],
  ['rate', { rate: 1, period: 3_600_000, window: 3_600_000 }],
])('neither a claim nor a poll walks the priorities of a tenant at its %s limit', async (_, perTenant) => {
  const { queue } = await openQueue();
  await queue.pushMany(
    't',
    many(3000, (n) => ({ payload: 'large', tenant: 'large', priority: n + 1 })),
  );
  const limit = JSON.stringify({ perTenant });
  const claim = async (tx) =>
    (
      await tx`select payload from pushpop._claim('t', 0, 5, 1000000, gen_random_uuid(), 3600000, 20, ${limit}::text::jsonb, false)`
    ).map(({ payload }) => payload);
  expect(await claim(queue.sql)).toEqual(['large']);
  await queue.push('t', 'small', { tenant: 'small', priority: -1 });
  const poll = async (tx) => (await tx`select (pushpop._poll('{t}', 0, array[${limit}::text::jsonb]))[1] as ms`)[0].ms;
  await queue.sql.begin(async (tx) => {
    const read = async () =>
      (
        await tx`select (idx_tup_fetch + seq_tup_read)::int as n from pg_stat_xact_user_tables where relname = 'turns'`
      )[0].n;
    const before = await read();
    expect(await poll(tx)).toBeLessThanOrEqual(0);
    expect(await claim(tx)).toEqual(['small']);
    expect(await poll(tx)).toBeGreaterThan(60_000);
    expect((await read()) - before).toBeLessThan(300);
  });
});

test('a claim counts the previous run that a run has kept', async () => {
  const { queue } = await openQueue();
  await queue.push('long');
  await queue.drain([job('long').step('page', () => 'x'.repeat(1_000_000))]);
  await queue.pushMany(
    'long',
    many(3, (payload) => ({ payload })),
  );
  await queue.drain([job('long').step((_, __, ctx) => ctx.previous.page && ctx.waitFor('go'))]);
  await queue.signal('go');
  expect(
    await queue.sql`select from pushpop._claim('long', 0, 3, 1500000, gen_random_uuid(), 60000, 20, null, true)`,
  ).toHaveLength(2);
});
