import { job, task } from 'pushpop';
import { waitFor } from 'pushpop/steps';
import { describe, expect, test } from 'vitest';
import { createMigratedDatabase } from '../../support/database.js';
import { reaches } from '../../support/queue.js';
import { items, range } from '../../support/run-task.js';
import { count, leaveOpen, openClient, waitingForLocks } from '../open.js';

const held = task('held', () => {});
const other = task('other', () => {});

/** `queue` is for the worker, and `app` for what goes on beside it. */
async function openTwo() {
  const url = await createMigratedDatabase();
  return { url, queue: await openClient(url), app: await openClient(url) };
}

/** Expects new messages of these topics to be claimed and acked, in groups and out of them. */
async function expectWorkToGoOn(app, topics = ['other', 'held']) {
  for (const options of [{}, { group: 'free' }, { group: 'free' }]) {
    for (const topic of topics) await reaches(app, await app.push(topic, null, options), 'completed');
  }
}

/** Expects that, and pruning, and a release that replaces the stored functions. */
async function expectAllToGoOn(url, app) {
  await expectWorkToGoOn(app);
  await app.setRetention({ completed: 0 });
  await app.prune();
  expect(await count(app, 'other', 'completed')).toBe(0);
  await app.setRetention({ completed: '1 day' });
  await app.sql`update pushpop.functions set revision = 0`;
  await openClient(url);
  await expectWorkToGoOn(app);
}

describe("work goes on beside an application's open transaction", () => {
  test.each([
    { key: 'k', group: 'g', debounce: 1 },
    { key: 'k', debounce: 1 },
    { key: 'k', group: 'g' },
  ])('that has pushed again with %j', async (options) => {
    const { url, queue, app } = await openTwo();
    const id = await app.push(held, 'first', options);
    const commit = await leaveOpen(url, (tx) => app.push(held, 'second', { ...options, tx }));
    queue.work([held, other], { poll: 50 });
    await expectWorkToGoOn(app);
    await commit();
    expect((await reaches(app, id, 'completed')).payload).toBe(options.debounce ? 'second' : 'first');
  });

  test.each([{}, { debounce: 1 }])('that holds the key of a message that is due for pruning (%j)', async (options) => {
    const { url, queue, app } = await openTwo();
    queue.work([held, other], { poll: 50 });
    await reaches(app, await app.push(held, 1, { key: 'k' }), 'completed');
    const commit = await leaveOpen(url, (tx) => app.push(held, 2, { key: 'k', ...options, tx }));
    await expectAllToGoOn(url, app);
    await commit();
  });

  test("whose key 50 pushes of the worker's own client wait for", async () => {
    const { url, queue, app } = await openTwo();
    queue.work([held, other], { poll: 50 });
    const commit = await leaveOpen(url, (tx) => app.push(held, 0, { key: 'k', tx }));
    const pushes = Promise.all(range(50).map((n) => queue.push(held, n, { key: 'k' })));
    await expect.poll(() => waitingForLocks(app)).toBeGreaterThan(0);
    await expectAllToGoOn(url, app);
    await commit();
    expect(new Set(await pushes).size).toBe(1);
  });

  test('whose key the subtasks of six parents wait for', async () => {
    const { url, queue, app } = await openTwo();
    let made = 0;
    const parent = task('parent', (_, ctx) => ctx.subtask(++made, { task: held, key: 'k' }));
    const commit = await leaveOpen(url, (tx) => app.push(held, 0, { key: 'k', tx }));
    await app.pushMany(parent, items(6));
    queue.work([held, other, parent], { poll: 50 });
    await expect.poll(() => made).toBeGreaterThanOrEqual(6);
    await expectWorkToGoOn(app);
    await commit();
    await expect.poll(() => count(app, 'parent', 'completed')).toBe(6);
  });

  test('that has signalled, while one wait for that signal times out and six begin', async () => {
    const { url, queue, app } = await openTwo();
    let begun = 0;
    const waiter = job('waiter').step(waitFor((timeout) => ++begun && { signal: 'go', timeout }));
    const first = await app.push(waiter, '1h');
    await queue.drain([waiter]);
    await app.sql`update pushpop.live set deadline = now() where id = ${first}`;
    const commit = await leaveOpen(url, (tx) => app.signal('go', 1, { tx }));
    for (const _ of range(6)) await app.push(waiter, '1h');
    queue.work([held, other, waiter], { poll: 50 });
    await expect.poll(() => begun).toBeGreaterThanOrEqual(7);
    await expectAllToGoOn(url, app);
    await commit();
    await reaches(app, first, 'completed');
    await expect
      .poll(async () => (await count(app, 'waiter', 'waiting')) + (await count(app, 'waiter', 'completed')))
      .toBe(7);
  });

  test('that has changed a schedule which is due', async () => {
    const { url, queue, app } = await openTwo();
    for (const name of ['changed', 'untouched']) await app.schedule(name, name, { every: '1 hour' });
    await app.sql`update pushpop.schedules set next_at = next_at - interval '1 hour'`;
    const commit = await leaveOpen(url, (tx) =>
      app.schedule('changed', 'changed', { every: '1 hour', payload: 1, tx }),
    );
    queue.work([held, other], { poll: 50 });
    await expect.poll(() => count(app, 'untouched', 'ready')).toBeGreaterThan(0);
    await expectAllToGoOn(url, app);
    await commit();
    await expect.poll(() => count(app, 'changed', 'ready')).toBeGreaterThan(0);
  });

  test('that has popped and completed a subtask in SQL, while its siblings end', async () => {
    const { url, queue, app } = await openTwo();
    let ran = 0;
    const part = task('part', () => void ran++);
    const parent = task('parent', (_, ctx) => range(8).map((n) => ctx.subtask(n, { task: part }))).onFinish(
      (_, ctx) => ctx.subtasks.completed,
    );
    const id = await app.push(parent);
    await queue.drain([parent]);
    const commit = await leaveOpen(url, (tx) => tx`select pushpop.complete(id, lease) from pushpop.pop('part')`);
    queue.work([held, other, parent, part], { poll: 50 });
    await expect.poll(() => ran).toBe(7);
    await expectAllToGoOn(url, app);
    await commit();
    expect(await reaches(app, id, 'completed')).toMatchObject({ result: 8 });
    expect(ran).toBe(7);
  });

  test('that has popped the head of a group in SQL', async () => {
    const { url, queue, app } = await openTwo();
    await app.push(held, 1, { group: 'g' });
    const next = await app.push(held, 2, { group: 'g' });
    const commit = await leaveOpen(url, (tx) => tx`select pushpop.complete(id, lease) from pushpop.pop('held')`);
    queue.work([held, other], { poll: 50 });
    await expectWorkToGoOn(app, ['other']);
    await reaches(app, await app.push(held), 'completed');
    await commit();
    await reaches(app, next, 'completed');
  });
});
