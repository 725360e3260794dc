// What goes wrong only when the database is slow, or something holds a lock.
import { job, PermanentError, task } from 'pushpop';
import { expect, test } from 'vitest';
import { declare } from '../../src/host/declare.js';
import { runOnce } from '../../src/host/once.js';
import { definitionsOf } from '../../src/worker/definition.js';
import { gate, openQueue, reaches } from '../support/queue.js';

/** Makes every update of a live message that fits `when` take `seconds`. */
function slowDown(queue, seconds, when) {
  return queue.sql.unsafe(`
    create function slow() returns trigger language plpgsql as $$ begin perform pg_sleep(${seconds}); return null; end $$;
    create trigger slow after update on pushpop.live for each row when (${when}) execute function slow()`);
}

test('a handler that saves its state without a pause keeps its lease', async () => {
  const { queue } = await openQueue();
  await slowDown(queue, 0.1, 'new.saved_state is distinct from old.saved_state');
  const busy = task(
    'busy',
    async (_, ctx) => {
      for (let n = 0; n < 35; n++) await ctx.setState(n);
    },
    { lease: '2s' },
  );
  const id = await queue.push(busy);
  queue.work([busy], { poll: 50 });
  expect(await reaches(queue, id, 'completed')).toMatchObject({ attempt: 1, errors: [] });
});

test('pushes that wait on a lock do not hold up renewals', async () => {
  const { queue } = await openQueue();
  const finish = gate();
  const id = await queue.push('long');
  queue.work([task('long', () => finish, { lease: '2s' })]);
  const { stateTime } = await reaches(queue, id, 'pending');
  let blocked = [];
  await queue.sql.begin('isolation level read committed', async (tx) => {
    await queue.push('t', 1, { key: 'k', tx });
    blocked = Array.from({ length: 12 }, () => queue.push('t', 2, { key: 'k' }));
    const deadline = async () =>
      new Date((await tx`select to_json(state_time) as at from pushpop.messages where id = ${id}`)[0].at);
    await expect.poll(async () => (await deadline()) - stateTime).toBeGreaterThan(2000);
  });
  await Promise.all(blocked);
  finish.open();
  expect(await reaches(queue, id, 'completed')).toMatchObject({ attempt: 1 });
});

test('handlers that query beside their transactions do not use up the pool', async () => {
  const { queue } = await openQueue({ connections: 5 });
  const both = task('both', async (_, ctx) => {
    await ctx.transaction();
    await ctx.queue.sql`select 1`;
  });
  await queue.pushMany(both, Array(10).fill({ payload: null }));
  expect((await queue.drain([both], { timeout: '30s' })).completed).toBe(10);
});

test("a slow claim does not spend an hour's rate on nothing", async () => {
  const { queue } = await openQueue();
  await slowDown(queue, 0.3, "new.state = 'pending'");
  const rare = task('rare', () => {}, { limit: { rate: '1/h' } });
  await queue.push(rare);
  expect((await queue.drain([rare])).completed).toBe(1);
});

test('drain does not take claims that found nothing for an empty queue', async () => {
  const { queue } = await openQueue();
  const [locked, started] = [gate(), gate()];
  await queue.push('t');
  const holder = queue.sql.begin(async (tx) => {
    await tx`select from pushpop.live for update`;
    locked.open();
    await started;
    await tx`select pg_sleep(0.5)`;
  });
  await locked;
  const drained = queue.drain([task('t', () => {})]);
  started.open();
  expect((await drained).completed).toBe(1);
  await holder;
});

test('onFinish does not start once its message has been handed back', async () => {
  const { queue } = await openQueue();
  let calls = 0;
  const parent = task('parent', (_, ctx) => ctx.subtask(1, { task: task('child', () => {}) })).onFinish(() => calls++);
  const id = await queue.push(parent);
  await queue.drain([parent]);
  await (await queue.pop('child')).complete();

  // A worker's first turn may need the history for other things, so the lock is taken as the claim returns.
  const [locked, release] = [gate(), gate()];
  let holder = Promise.resolve();
  const lockHistory = async (_, next) => {
    holder = queue.sql.begin((tx) => tx`lock pushpop.history`.then(() => locked.open() ?? release));
    await locked;
    return next();
  };
  const worker = queue.work([parent], { grace: 0, middleware: [lockHistory] });
  await locked;
  const stopped = worker.stop();
  await expect.poll(async () => (await queue.sql`select state from pushpop.live`)[0].state).toBe('ready');
  release.open();
  await Promise.all([holder, stopped]);
  await queue.drain([parent]);
  expect([calls, (await queue.find(id)).state]).toEqual([1, 'completed']);
});

test('retrying a parent in a group, or the subtask of one that is ready, makes it wait again', async () => {
  const { queue } = await openQueue();
  let broken = true;
  const child = task('child', () => broken && Promise.reject(new PermanentError('no')));
  const parent = task('parent', (_, ctx) => ctx.subtask(1, { task: child }));
  const id = await queue.push(parent, null, { group: 'g' });
  await queue.drain([parent, child]);
  expect(await queue.retry(id)).toBe(true);
  expect((await queue.find(id)).state).toBe('waiting');

  await queue.drain([child]);
  expect((await queue.find(id)).state).toBe('ready');
  await queue.retry(String(Number(id) + 1));
  expect((await queue.find(id)).state).toBe('waiting');
  broken = false;
  await queue.drain([parent, child]);
  expect((await queue.find(id)).state).toBe('completed');
});

test("a subtask in its parent's own topic and group is refused, since both would wait for ever", async () => {
  const { queue } = await openQueue();
  const self = task('self', (_, ctx) => ctx.subtask(1, { task: self, group: 'g' }));
  const id = await queue.push(self, null, { group: 'g' });
  await queue.drain([self]);
  expect(await queue.find(id)).toMatchObject({
    state: 'failed',
    errors: [{ message: expect.stringContaining('wait for the other') }],
  });
});

test("a single run neither waits for, nor shares keys with, its topics' other messages", async () => {
  const { queue } = await openQueue();
  const seen = [];
  const child = task('child', (payload) => void seen.push(payload));
  const parent = job('parent').step((_, __, ctx) => ctx.subtask('once', { task: child, key: 'k', group: 'g' }));
  await queue.push(parent);
  await queue.pop('parent', { lease: 1 });
  const queued = await queue.push(child, 'queued', { key: 'k', group: 'g' });

  const definitions = definitionsOf([parent, child]);
  expect((await runOnce(queue, definitions, { definition: definitions[0], payload: null })).state).toBe('completed');
  expect(seen).toEqual(['once']);
  expect(await queue.find(queued)).toMatchObject({ state: 'ready', payload: 'queued' });
});

test('a schedule that some host could not read starts again when it is next declared', async () => {
  const { queue } = await openQueue();
  const definitions = definitionsOf([job('daily').every('1 day')]);
  await declare(queue, definitions);
  await queue.sql`update pushpop.schedules set next_at = null`;
  await declare(queue, definitions);
  expect(await queue.sql`select next_at from pushpop.schedules`).toEqual([{ next_at: expect.any(Date) }]);
});
