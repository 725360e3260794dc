import fc from 'fast-check';
import { expect, test } from 'vitest';
import { openFleet } from '../support/fleet.js';
import { reaches } from '../support/queue.js';
import { clock, items, mostWithin, range } from '../support/run-task.js';

const open = () => openFleet('test/fixtures/tasks-worker.ts');
const COUNT = 100_000;
const everySubtask = { completed: COUNT, failed: 0, discarded: 0, inPlace: COUNT };
const LONG = 240_000;

const release = (queue) => queue.sql`insert into ledger (what) values ('release')`;
const lapsed = async (queue) =>
  (await queue.sql`select from pushpop.messages where errors @> '[{"code": "LEASE_EXPIRED"}]'`).length;

function events(workers, kind) {
  const lines = workers.flatMap(({ stdout }) => [...stdout.matchAll(/^event (.*)\n/gm)]);
  return lines.map(([, json]) => JSON.parse(json)).filter(({ event }) => event === kind);
}

async function stop(workers) {
  for (const worker of workers) worker.kill('SIGTERM');
  await Promise.all(workers.map(({ exited }) => exited));
}

async function finished(queue, id) {
  await expect.poll(async () => (await queue.find(id)).state, { timeout: LONG, interval: 100 }).toBe('completed');
  return queue.find(id);
}

test('a parent with 100,000 subtasks finishes, and onFinish is called once', { timeout: LONG }, async () => {
  const { queue, startWorkers, ledger, unfinished } = await open();
  const workers = await startWorkers(3);
  const id = await queue.push('fan', { count: COUNT, fatal: [] });
  expect((await finished(queue, id)).result).toEqual(everySubtask);
  await stop(workers);
  expect([await ledger(), await unfinished()]).toEqual([['finish'], 0]);
});

test('none of 100,000 subtasks is lost or doubled when workers are killed on the way', { timeout: LONG }, async () => {
  const { queue, startWorker, startWorkers, ledger, unfinished } = await open();
  const first = await startWorker({ lease: '2s' });
  const id = await queue.push('fan', { count: COUNT, fatal: [20_000, 50_000, 80_000] });
  // Ids are drawn outside the transaction, so this sees the subtasks going in before they are committed.
  await expect
    .poll(async () => (await queue.sql`select last_value::int as n from pushpop.ids`)[0].n)
    .toBeGreaterThan(1);
  first.kill();

  const workers = await startWorkers(4);
  expect((await finished(queue, id)).result).toEqual(everySubtask);
  await stop(workers);
  expect((await ledger()).sort()).toEqual(['finish', 'killed at 20000', 'killed at 50000', 'killed at 80000']);
  expect(await lapsed(queue)).toBeGreaterThanOrEqual(3);
  expect(await unfinished()).toBe(0);
});

test('a cursor saved by setState is resumed after kill -9', async () => {
  const { queue, startWorker, ledger } = await open();
  const first = await startWorker({ lease: '2s' });
  const id = await queue.push('pages');
  expect(await first.exited).toBe('SIGKILL');
  expect(await ledger()).toEqual(['0', '1', '2']);
  await startWorker();
  expect(await reaches(queue, id, 'completed')).toMatchObject({ attempt: 2, errors: [{ code: 'LEASE_EXPIRED' }] });
  expect(await ledger()).toEqual(['0', '1', '2', '3', '4', '5']);
});

// Nothing can end the code of a stalled handler. It stops counting when its lease runs out; when its process comes
// back it is aborted, what it returns is dropped, and that process starts nothing beyond the limit.
test('concurrent holds across processes, and when a worker presumed dead comes back', async () => {
  const { queue, startWorker, startWorkers, unfinished } = await open();
  const stalled = await startWorker({ lease: '2s' });
  const ids = await queue.pushMany('concurrent', items(40));
  await expect.poll(() => events([stalled], 'start').length).toBeGreaterThanOrEqual(3);
  stalled.kill('SIGSTOP');
  const others = await startWorkers(2);
  await expect.poll(() => events(others, 'start')).toHaveLength(3);
  expect(await lapsed(queue)).toBe(3);

  const backAt = clock();
  const since = (list) => list.filter(({ at }) => at > backAt);
  stalled.kill('SIGCONT');
  await expect.poll(() => since(events([stalled], 'end'))).toHaveLength(3);
  expect(since(events([stalled], 'abort'))).toHaveLength(3);
  expect(await unfinished()).toBe(40);
  const releasedAt = clock();
  await release(queue);
  await expect.poll(unfinished).toBe(0);
  await stop([stalled, ...others]);

  const counted = (kind) => [...events(others, kind), ...events([stalled], kind).filter(({ at }) => at > releasedAt)];
  const upTo = (kind, time) => counted(kind).filter(({ at }) => at <= time).length;
  expect(since(events([stalled], 'start')).filter(({ at }) => at < releasedAt)).toEqual([]);
  expect(Math.max(...counted('start').map(({ at }) => upTo('start', at) - upTo('end', at)))).toBe(3);
  for (const id of ids.slice(0, 3)) expect((await queue.find(id)).result).not.toBe(stalled.child.pid);
});

test('rate holds across processes, and a worker that comes back does not start what it claimed long ago', async () => {
  const { queue, startWorker, startWorkers, unfinished } = await open();
  await release(queue);
  const stalled = await startWorker({ lease: '1s' });
  // The lock holds the worker's claim until the worker is frozen, so that the answer waits for it, unread.
  await queue.sql.begin(async (tx) => {
    await tx`select pg_advisory_xact_lock(hashtext('pushpop topic'), hashtext('rate'))`;
    await queue.pushMany('rate', items(20));
    const blocked = () =>
      queue.sql`select from pg_stat_activity where datname = current_database() and wait_event = 'advisory'`;
    await expect.poll(blocked).toHaveLength(1);
    stalled.kill('SIGSTOP');
  });
  const others = await startWorkers(2);
  await expect.poll(() => lapsed(queue)).toBe(5);
  await queue.pushMany('rate', items(45).slice(20));
  const before = events(others, 'start').length;
  await expect.poll(() => events(others, 'start').length).toBeGreaterThan(before);
  stalled.kill('SIGCONT');
  await expect.poll(unfinished).toBe(0);
  await stop([stalled, ...others]);

  const starts = events([stalled, ...others], 'start');
  const times = starts.map(({ at }) => at);
  expect(mostWithin(times, 400)).toBeLessThanOrEqual(5);
  expect(new Set(starts.map(({ n }) => n)).size).toBe(45);
});

test('each of 100 groups keeps its order while some messages fail and retry', async () => {
  const { queue, startWorkers, ledger, unfinished } = await open();
  await startWorkers(3);
  const failures = fc.sample(fc.constantFrom(0, 0, 0, 1, 2), { seed: 4, numRuns: 1000 });
  for (const n of range(10)) {
    const payloads = range(100).map((group) => ({ group, n, failures: failures[group * 10 + n] }));
    const batch = payloads.map((payload) => ({ payload, group: `g${payload.group}` }));
    await queue.pushMany('ordered', batch);
  }
  await expect.poll(unfinished).toBe(0);

  const all = await ledger();
  for (const group of range(100)) {
    const attempts = range(10).flatMap((n) => Array(failures[group * 10 + n] + 1).fill(n));
    const expected = attempts.flatMap((n) => [`${group} start ${n}`, `${group} end ${n}`]);
    expect(all.filter((line) => line.startsWith(`${group} `))).toEqual(expected);
  }
  expect((await queue.sql`select distinct pid from ledger`).length).toBeGreaterThan(1);
});

test('a transactional handler killed at random points leaves exactly one row a message', async () => {
  const { queue, startWorker, ledger, unfinished } = await open();
  await queue.sql`create table effects (drawn serial, n int)`;
  const delays = [0, ...fc.sample(fc.integer({ min: 1, max: 12 }), { seed: 4, numRuns: 7 })];
  const batch = range(800).map((n) => ({ payload: n % 100 === 50 ? { n, killAfter: delays[(n - 50) / 100] } : { n } }));
  await queue.pushMany('transact', batch);
  let workers = [];
  while ((await unfinished()) > 0) {
    const alive = () => workers.filter(({ child }) => child.signalCode === null);
    workers = [...alive(), ...(await Promise.all(range(2 - alive().length).map(() => startWorker({ lease: '2s' }))))];
    await expect.poll(async () => alive().length < 2 || (await unfinished()) === 0).toBe(true);
  }

  const rows = await queue.sql`select n, drawn from effects order by n`;
  expect(rows.map(({ n }) => n)).toEqual(range(800));
  expect(await queue.sql`select from pushpop.messages where state = 'completed'`).toHaveLength(800);
  expect(new Set(await ledger()).size).toBe(8);
  // A sequence does not roll back, so its gaps are the writes that were undone.
  expect(Math.max(...rows.map(({ drawn }) => drawn))).toBeGreaterThan(800);
});
