import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import postgres from 'postgres';
import { connect, task } from 'pushpop';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { startProxy } from '../../support/proxy.js';
import { gate, reaches } from '../../support/queue.js';
import { startPair } from '../../support/standby.js';

/** Well under the minute after which an idle connection closes anyway. */
const SOON = { timeout: 20_000 };

const folder = mkdtempSync(join(tmpdir(), 'pushpop-failover-'));
let pair: Awaited<ReturnType<typeof startPair>>;
beforeAll(async () => {
  pair = await startPair(folder, ['fsync = off']);
});
afterAll(async () => {
  await pair?.standby.close();
  await pair?.writer.close();
  rmSync(folder, { recursive: true, force: true });
});

function openPool(url, options = {}) {
  const sql = postgres(url, { onnotice: () => {}, ...options });
  onTestFinished(() => sql.end({ timeout: 0 }));
  return sql;
}

let databases = 0;

/** A new database on both servers. `queue` reaches it by an address that can move, and `direct` is on the writer. */
async function setUp(through = (url) => url) {
  const name = `failover_${++databases}`;
  const on = ({ url }) => url.replace(/postgres$/, name);
  await openPool(pair.writer.url).unsafe(`create database ${name}`);
  const direct = await connect(on(pair.writer), { log: () => {} });
  onTestFinished(() => direct.close());
  await direct.sql`create table effects (what text)`;
  const standby = openPool(on(pair.standby), { max: 1 });
  await expect
    .poll(() => standby`select pg_is_in_recovery() as is, count(*) from effects`)
    .toMatchObject([{ is: true }]);

  const proxy = await startProxy(on(pair.writer));
  const queue = await connect(through(proxy.url), { log: () => {} });
  onTestFinished(() => queue.close());

  /** Drops the connections, and leads to the standby until `use` has been tried there several times over. */
  async function moveToStandby(use) {
    const before = proxy.connections;
    proxy.leadTo(pair.standby.url);
    proxy.cut();
    // A call may reject there, or wait for a writer, so none is awaited.
    let rounds = 0;
    const round = () => {
      for (let n = 0; n < 4; n++) use().catch(() => {});
      return ++rounds >= 10 && proxy.connections > before;
    };
    await expect.poll(round, { interval: 100 }).toBe(true);
  }

  /** The standby stays up, and keeps the connections that it was given. */
  async function detour(use) {
    await moveToStandby(use);
    proxy.leadTo(pair.writer.url);
  }
  return { queue, direct, standby, moveToStandby, detour };
}

/** Waits until eight calls at once succeed, so that one good connection cannot hide the rest of its pool. */
const worksAgain = (use) => expect.poll(() => Promise.all(Array.from({ length: 8 }, use)), SOON).toHaveLength(8);

const completes = (direct, id) => expect.poll(async () => (await direct.find(id)).state, SOON).toBe('completed');

describe.each([
  ['a URL', (url) => url],
  ["the user's own pool", (url) => openPool(url)],
])('after a detour through a standby, with %s', (_, through) => {
  test('a worker finds the writer by itself, and records the result that it was holding', async () => {
    const { queue, direct, detour } = await setUp(through);
    const release = gate();
    const runs = [];
    const held = task('held', (name) => runs.push(name) && release);
    queue.work([held], { poll: 50, grace: 100 });
    const before = await direct.push(held, 'before');
    await expect.poll(() => runs).toEqual(['before']);

    await detour(async () => release.open());

    await completes(direct, before);
    await completes(direct, await direct.push(held, 'after'));
    expect(runs).toEqual(['before', 'after']);
    await worksAgain(() => queue.push('other'));
  });

  test('a client that only pushes can push again, and keeps every push that was acknowledged', async () => {
    const { queue, direct, detour } = await setUp(through);
    const ids = [];
    const push = async () => ids.push(await queue.push('t'));
    await push();
    await detour(push);
    await worksAgain(push);
    for (const id of ids) expect(await direct.find(id)).toMatchObject({ state: 'ready' });
  });

  test('ctx.transaction() and queue.sql write again', async () => {
    const { queue, direct, detour } = await setUp(through);
    const write = task(
      'write',
      async (_, ctx) => void (await (await ctx.transaction())`insert into effects values ('transaction')`),
      { retry: { attempts: 20, interval: 50, backoff: 1 } },
    );
    queue.work([write], { poll: 50, grace: 100 });

    // A read succeeds on a standby, so nothing tells these connections that they are in the wrong place.
    await detour(async () => queue.sql`select pg_sleep(0.01)`);

    await completes(direct, await direct.push(write));
    expect(await direct.sql`select what from effects`).toEqual([{ what: 'transaction' }]);
    await worksAgain(() => queue.sql`insert into effects values ('sql')`);
  });

  test('notifications reach the worker again', async () => {
    const { queue, direct, detour } = await setUp(through);
    const listeners = () =>
      direct.sql`select pid from pg_stat_activity where datname = current_database() and query ilike 'listen%'`;
    // It never polls within the test, so only a notification can wake it.
    queue.work([task('t', () => {})], { poll: '1h', grace: 100 });
    await expect.poll(listeners).toHaveLength(1);

    let missed: Promise<string>;
    await detour(async () => {
      await queue.stats();
      missed ??= direct.push('t');
    });

    await completes(direct, await (missed ?? direct.push('t')));
    await expect.poll(listeners, SOON).toHaveLength(1);
    await completes(direct, await direct.push('t'));
  });
});

// This one is last, because it uses up the standby.
test('a worker goes on when the standby that it was led to becomes the writer', async () => {
  const { queue, direct, standby, moveToStandby } = await setUp();
  const runs = [];
  const id = await direct.push('t', 'before');
  await expect.poll(() => standby`select from pushpop.messages`).toHaveLength(1);
  await moveToStandby(() => queue.push('other'));
  queue.work([task('t', (name) => void runs.push(name))], { poll: 50, grace: 100 });

  await standby`select pg_promote()`;

  await worksAgain(() => queue.push('other'));
  await reaches(queue, id, 'completed');
  await reaches(queue, await queue.push('t', 'after'), 'completed');
  expect(runs).toEqual(['before', 'after']);
  expect(await direct.find(id)).toMatchObject({ state: 'ready' });
});
