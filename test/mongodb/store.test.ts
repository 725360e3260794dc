// What only this engine could get wrong. vitest.config.ts lists the tests that both engines share.
import { MongoClient } from 'mongodb';
import { job, PermanentError, task } from 'pushpop';
import { connect } from 'pushpop/mongodb';
import { call, sleep } from 'pushpop/steps';
import { expect, onTestFinished, test, vi } from 'vitest';
import { declaredBy, knownJobs } from '../../src/host/declare.js';
import { definitionsOf } from '../../src/worker/definition.js';
import { engine } from '../support/engines.js';
import { newMongoUrl, openQueue, reaches } from '../support/queue.js';
import { atOnce, items, run } from '../support/run-task.js';

const states = async (queue) => (await engine.stored(queue)).map(({ state }) => state);

/** A queue on an app's own client, which is careless, and whose commands are noted. */
async function openWatched() {
  const client = new MongoClient(newMongoUrl(), { monitorCommands: true, w: 1, useBigInt64: true });
  onTestFinished(() => client.close());
  const queue = await connect(client.db(), { log: () => {} });
  const commands = [];
  client.on('commandStarted', ({ command }) => commands.push(command));
  return { queue, client, commands };
}

test('nothing that a user gives is read as a query or a field', async () => {
  const { queue } = await openQueue();
  const odd = { $gt: '', 'a.b': { $where: '1' }, _id: '$topic' };
  const echo = task(
    '$state',
    async (payload, ctx) => {
      if (ctx.attempt > 1) return [payload, ctx.state];
      await ctx.setState(odd);
      await ctx.progress('$lease');
      throw new Error('$attempt');
    },
    atOnce,
  );
  const id = await queue.push(echo, odd, { key: '$key' });
  await queue.drain([echo]);
  expect(await queue.find(id)).toMatchObject({ payload: odd, result: [odd, odd], errors: [{ message: '$attempt' }] });
  await queue.push('t');
  expect(await queue.find({ $gt: 0 }).catch(() => null)).toBeNull();
  expect(await queue.cancel({ $gt: 0 }).catch(() => false)).toBe(false);
  await expect(queue.push('t', 1, { key: { $ne: null } })).rejects.toThrow('key');
  await expect(queue.unschedule({ $ne: null })).rejects.toThrow('name');
});

test("writes to messages ask for a majority on an app's client that does not, and go in batches", async () => {
  const { queue, client, commands } = await openWatched();
  await queue.push('t');
  await queue.pushMany('t', items(999));
  expect((await queue.drain([task('t', () => {})])).completed).toBe(1000);
  const writes = commands.filter(
    (each) =>
      each.commitTransaction || ((each.insert ?? each.update) === 'pushpop_messages' && each.autocommit !== false),
  );
  expect(new Set(writes.map(({ writeConcern }) => writeConcern?.w))).toEqual(new Set(['majority']));
  expect(writes.length).toBeLessThan(200);
  await queue.close();
  expect(await client.db().command({ ping: 1 })).toMatchObject({ ok: 1 });
});

test("time is the server's", async () => {
  const { queue } = await openQueue();
  const id = await queue.push('t', 1, { delay: '1h' });
  vi.setSystemTime(Date.now() + 86_400_000);
  onTestFinished(() => vi.useRealTimers());
  expect(await queue.pop('t')).toBeNull();
  const now = await queue.push('t', 2);
  expect((await queue.find(now)).stateTime < (await queue.find(id)).stateTime).toBe(true);
});

test('a claim reads past 5,000 delayed messages of several priorities in a few steps', async () => {
  const { queue } = await openQueue();
  await queue.pushMany(
    't',
    items(5000).map((item, n) => ({ ...item, delay: '1h', priority: n % 3 })),
  );
  await queue.push('t', 'due');
  const { db } = queue.database;
  await db.command({ profile: 2 });
  expect((await queue.pop('t')).payload).toBe('due');
  const read = (await db.collection('system.profile').find().toArray()).map(({ keysExamined = 0 }) => keysExamined);
  expect(Math.max(...read)).toBeGreaterThan(0);
  expect(Math.max(...read)).toBeLessThan(20);
});

test('a parent whose worker dies as it parks has its subtasks made once, at whichever write that is', async () => {
  for (let dieAt = 1; ; dieAt++) {
    const { queue } = await openQueue();
    const ran = [];
    const parent = task(
      'parent',
      (_, ctx) => void ['a', 'b'].map((key) => ctx.subtask(key, key === 'a' ? { key } : {})),
    )
      .subtask((name) => void ran.push(name))
      .onFinish((_, ctx) => ctx.subtasks.completed);
    const id = await queue.push(parent);

    // From some write on, this client's writes never leave it.
    const doomed = await connect(queue.database.db, { log: () => {} });
    let [writes, died] = [0, false];
    for (const name of ['insertMany', 'bulkWrite', 'updateMany', 'updateOne', 'deleteMany']) {
      const real = doomed.database.messages[name].bind(doomed.database.messages);
      doomed.database.messages[name] = (...args) => {
        died ||= ++writes > dieAt;
        return died ? Promise.reject(Object.assign(new Error(), { name: 'MongoClientClosedError' })) : real(...args);
      };
    }
    await doomed.drain([parent], { concurrency: 1 }).catch(() => {});
    if (!died) return expect(dieAt).toBeGreaterThan(10);

    engine.setClock(queue, new Date(Date.now() + 3_600_000));
    await queue.drain([parent]);
    expect([dieAt, (await queue.find(id)).result, await states(queue)]).toEqual([dieAt, 2, Array(3).fill('completed')]);
    expect(new Set(ran)).toEqual(new Set(['a', 'b']));
    await queue.setRetention({ completed: 0 });
    await queue.prune();
    await queue.prune();
    expect(await queue.database.messages.countDocuments()).toBe(0);
    await queue.close();
  }
}, 300_000);

test('a chain sleeps, calls a task, and has its previous run', async () => {
  const { queue } = await openQueue();
  const double = task('double', (n) => n * 2);
  const chain = job('chain')
    .step('given', (n) => n)
    .step(sleep('50ms'))
    .step('doubled', call(double, 21))
    .step((doubled, _, { previous }) => [doubled, previous?.given ?? null]);
  queue.work([chain, double], { poll: '1h' });
  expect((await reaches(queue, await queue.push(chain, 1), 'completed')).result).toEqual([42, null]);
  expect((await reaches(queue, await queue.push(chain, 2), 'completed')).result).toEqual([42, 1]);
});

test('a schedule that is made at run time wakes a worker, and runs until it is removed', async () => {
  const { queue } = await openQueue();
  const heard = [];
  const hear = task('hear', (payload) => void heard.push(payload));
  queue.work([hear], { poll: 100 });
  await queue.schedule('$often', hear, { every: '1 second', payload: { $a: 1 } });
  await expect.poll(() => heard.slice(0, 2)).toEqual([{ $a: 1 }, { $a: 1 }]);
  expect([await queue.unschedule('$often'), await queue.unschedule('$often')]).toEqual([true, false]);
});

test("with overlap: 'queue', a run that is retried over its subtask goes on only when the running slot has ended", async () => {
  const { queue } = await openQueue();
  let broken = true;
  const part = task('part', () => (broken ? Promise.reject(new PermanentError('no')) : 1));
  const hourly = job('hourly')
    .every('1 hour', { overlap: 'queue' })
    .step((_, __, ctx) => ctx.subtask(null, { task: part }))
    .step(() => 'done');
  const definitions = definitionsOf([hourly]);
  const tickAt = (time) =>
    engine.setClock(queue, new Date(`2030-01-07T${time}Z`)) && queue.store.tick(knownJobs(definitions));
  await tickAt('09:30');
  await queue.store.declare(declaredBy(definitions));
  await tickAt('10:00');
  await queue.drain([hourly, part]);
  await tickAt('11:00');
  const running = await queue.pop('hourly');

  broken = false;
  expect(await queue.retry('1')).toBe(true);
  await queue.drain([hourly, part]);
  expect(await states(queue)).toEqual(['ready', 'completed', 'pending']);
  await running.complete();
  await queue.drain([hourly, part]);
  expect((await queue.find('1')).result).toBe('done');
});

test('pruning keeps failed messages longer, and the subtasks that a failed parent needs', async () => {
  const { queue } = await openQueue();
  const parent = task('parent', (_, ctx) => void [0, 1].map((n) => ctx.subtask(n))).subtask(
    (n) => n === 0 && Promise.reject(new PermanentError('no')),
  );
  await run(queue, parent);
  await run(
    queue,
    task('plain', () => {}),
  );
  const pruneAfter = (days) => engine.setClock(queue, new Date(Date.now() + days * 86_400_000)) && queue.prune();
  expect([await pruneAfter(6), await pruneAfter(8)]).toEqual([0, 1]);
  expect(await states(queue)).toEqual(['failed', 'failed', 'completed']);
  await pruneAfter(31);
  await pruneAfter(31);
  expect(await states(queue)).toEqual([]);
});
