import { job, PermanentError, task } from 'pushpop';
import { expect, onTestFinished, test } from 'vitest';
import { declare } from '../../../src/host/declare.js';
import { collectProject } from '../../../src/host/project.js';
import { engine } from '../../support/engines.js';
import { aborted, gate, onPostgres, openQueue, reaches } from '../../support/queue.js';

const many = (count) => Array.from({ length: count }, (_, payload) => ({ payload }));
const refuse = () => Promise.reject(new PermanentError('no'));
const topicsOf = (queue, ids) => Promise.all(ids.map(async (id) => (await queue.find(id)).topic));

test("cancel reaches a running subtask's signal in another client, and discards the whole family", async () => {
  const { queue, url } = await openQueue();
  const [started, stopped] = [gate(), gate()];
  const family = task('family', (_, ctx) => ctx.subtask('child')).subtask(async (role, ctx) => {
    if (role === 'child') return void [ctx.subtask('running'), ctx.subtask('later', { delay: '1h' })];
    started.open();
    stopped.open(await aborted(ctx.signal));
  });
  const other = await engine.connect(url, { log: () => {} });
  onTestFinished(() => other.close());
  other.work([family], { lease: '1 day' });
  const id = await queue.push(family);
  await started;

  expect(await queue.cancel(id)).toBe(true);
  await stopped;
  await other.close();
  expect(await Promise.all((await engine.stored(queue)).map(({ id }) => queue.find(id)))).toMatchObject(
    Array(4).fill({ state: 'discarded', errors: [{ code: 'CANCELLED' }] }),
  );
  expect(await queue.cancel(id)).toBe(false);
});

onPostgres("cancelling a subtask, or a group's head, lets what waited for it go on", async () => {
  const { queue } = await openQueue();
  const parent = task('parent', (_, ctx) => ctx.subtask(1, { delay: '1h' }))
    .subtask(() => {})
    .onFinish((_, ctx) => ctx.subtasks);
  const [first, second] = await queue.pushMany(
    parent,
    [1, 2].map((payload) => ({ payload, group: 'g' })),
  );
  await queue.drain([parent]);
  await queue.cancel((await queue.list({ parent: first })).messages[0].id);
  await queue.drain([parent]);
  expect((await queue.find(first)).result).toEqual({ completed: 0, failed: 0, discarded: 1 });

  const third = await queue.push(parent, 3, { group: 'g' });
  await queue.cancel(second);
  await queue.drain([parent]);
  expect((await queue.find(third)).state).toBe('waiting');
});

onPostgres('a paused topic keeps its pushes and starts none, and resume wakes the worker', async () => {
  const { queue } = await openQueue();
  const [held, free] = ['held', 'free'].map((name) => task(name, () => {}));
  await queue.pause(held);
  queue.work([held, free], { poll: '1h' });
  const id = await queue.push(held);
  await reaches(queue, await queue.push(free), 'completed');
  expect(await queue.pop('held')).toBeNull();
  expect(await queue.stats()).toMatchObject([
    { topic: 'free', paused: false },
    { topic: 'held', paused: true, ready: 1 },
  ]);
  await queue.resume('held');
  await reaches(queue, id, 'completed');
});

onPostgres("retryFailed revives all of one topic's failures, and stats follow every move", async () => {
  const { queue } = await openQueue();
  const failing = ['a', 'b'].map((name) => task(name, refuse));
  await queue.pushMany('a', many(1200));
  await queue.push('b');
  await queue.drain(failing);
  await queue.prune();
  expect(await queue.stats()).toMatchObject([{ failed: 1200, ready: 0 }, { failed: 1 }]);

  expect(await queue.retryFailed('a')).toBe(1200);
  await (await queue.pop('a')).complete();
  await (await queue.pop('a')).discard();
  await queue.pop('a');
  await queue.pushMany('a', [
    { payload: 1, delay: '1h' },
    { payload: 2, at: new Date(Date.now() - 3_600_000) },
  ]);
  const [a] = await queue.stats();
  expect(a).toEqual({
    topic: 'a',
    paused: false,
    ready: 1199,
    delayed: 1,
    pending: 1,
    waiting: 0,
    completed: 1,
    discarded: 1,
    failed: 0,
    oldestAge: a.oldestAge,
  });
  expect(a.oldestAge / 60_000).toBeCloseTo(60, -1);

  await queue.setRetention({ completed: 0, failed: 0 });
  await queue.prune();
  expect(await queue.stats()).toMatchObject([{ topic: 'a', completed: 0, discarded: 0 }]);
  expect(await queue.sql`select from pushpop.tallies`).toHaveLength(0);
});

onPostgres('list pages through every message once, with or without filters', async () => {
  const { queue } = await openQueue();
  const ended = [...(await queue.pushMany('a', many(12))), ...(await queue.pushMany('b', many(5)))];
  await queue.drain(['a', 'b'].map((name) => task(name, (n) => n % 3 === 0 && refuse())));
  const live = await queue.pushMany('a', many(7));

  const all = async (filter) => {
    const found = [];
    let cursor = null;
    do {
      const page = await queue.list({ ...filter, limit: 3, cursor });
      expect(page.messages.length).toBeLessThanOrEqual(3);
      found.push(...page.messages);
      cursor = page.cursor;
    } while (cursor);
    return found;
  };
  const ids = (await all({})).map(({ id }) => id);
  expect(ids.slice(0, 7)).toEqual(live.toReversed());
  expect(ids.slice(7).sort()).toEqual(ended.sort());
  expect((await all({ topic: 'a', state: 'failed' })).map(({ payload }) => payload).sort()).toEqual([0, 3, 6, 9]);
  expect(await all({ state: 'ready' })).toHaveLength(7);
  expect(await all({ topic: 'none' })).toEqual([]);
  await expect(queue.list({ state: 'done' })).rejects.toThrow('state must be one of');
  await expect(queue.list({ cursor: 'x' })).rejects.toThrow('cursor "x"');
});

onPostgres('publish gives one message to each subscribed topic and to each task or job with .on', async () => {
  const { queue } = await openQueue();
  expect(await queue.publish('signup', 0)).toEqual([]);
  const seen = [];
  const mail = task('mail', (user) => seen.push(`mail ${user}`)).on('signup');
  const crm = job('crm')
    .on('signup')
    .on('signup')
    .step((user) => seen.push(`crm ${user}`));
  await queue.subscribe('signup', 'audit');
  await queue.subscribe('signup', mail);
  queue.work([mail, crm]);

  const ids = await queue.publish('signup', 'ada', { key: 'ada' });
  expect(await topicsOf(queue, ids)).toEqual(['audit', 'crm', 'mail']);
  expect(await queue.publish('signup', 'ada', { key: 'ada' })).toEqual(ids);
  await expect(queue.sql.begin((tx) => queue.publish('signup', 'bob', { tx }).then(refuse))).rejects.toThrow('no');
  await expect.poll(() => seen.toSorted()).toEqual(['crm ada', 'mail ada']);

  expect(await queue.unsubscribe('signup', 'audit')).toBe(true);
  expect(await topicsOf(queue, await queue.publish('signup', 'cy'))).toEqual(['crm', 'mail']);
});

onPostgres('a subscription that leaves the code is removed, and one made by subscribe stays', async () => {
  const { queue } = await openQueue();
  const deploy = (...tasks) => declare(queue, collectProject({ 'jobs/a.ts': { tasks } }).definitions, 'jobs');
  await deploy(task('kept', refuse).on('e'), task('changed', refuse).on('e'), task('removed', refuse).on('e'));
  await queue.subscribe('e', 'manual');
  await deploy(task('kept', refuse).on('e'), task('changed', refuse).on('other'));
  expect(await topicsOf(queue, await queue.publish('e'))).toEqual(['kept', 'manual']);
});
