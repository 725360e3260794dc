import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from 'pushpop/mongodb';
import { expect, onTestFinished, test } from 'vitest';
import { engine } from '../support/engines.js';
import { startReplicaSet } from '../support/mongod.js';
import { start } from '../support/process.js';

const TOPICS = ['plain', 'plain', 'family', 'chain'];

test('nothing is lost or accepted twice, while workers are killed and frozen and the primary steps down', async () => {
  const set = await startReplicaSet(3);
  onTestFinished(set.close);
  const url = set.urlOf('faults');
  const queue = await connect(url, { log: () => {} });
  onTestFinished(() => queue.close());
  const { messages } = queue.database;

  const workers = [];
  const startWorker = async () => {
    const worker = start('test/mongodb/faults-worker.ts', [], { env: { DATABASE_URL: url } });
    workers.push(worker);
    await worker.prints('working');
    return worker;
  };
  const live = await Promise.all([startWorker(), startWorker(), startWorker()]);

  // A push that has failed may have been stored, so it is sent again with its key.
  const pushed = [];
  let pushing = true;
  const pusher = (async () => {
    while (pushing) {
      const n = pushed.length;
      await queue.push(TOPICS[n % 4], n, { key: `${n}` }).then(
        (id) => pushed.push(id),
        () => {},
      );
      await sleep(20);
    }
  })();
  const progress = async () => {
    const target = pushed.length + 20;
    await expect.poll(() => pushed.length).toBeGreaterThan(target);
  };
  const expired = () => messages.countDocuments({ 'errors.json': /LEASE_EXPIRED/ });

  const primaries = new Set();
  for (let round = 0; round < 3 || (await expired()) === 0; round++) {
    await progress();
    const [killed, frozen] = live.splice(0, 2);
    killed.kill();
    frozen.kill('SIGSTOP');
    const { host, admin } = await set.primary();
    primaries.add(host);
    await admin.command({ replSetStepDown: 10, secondaryCatchUpPeriodSecs: 9 });
    await progress();
    // Whatever the frozen one held has now been taken from it.
    const since = await queue.now();
    await expect
      .poll(() => messages.countDocuments({ state: 'pending', readyAt: { $lt: since } }).catch(() => 1))
      .toBe(0);
    frozen.kill('SIGCONT');
    live.push(frozen, await startWorker());
  }
  pushing = false;
  await pusher;
  await expect
    .poll(() => messages.countDocuments({ topic: { $ne: 'slots' }, state: { $nin: ['completed', 'unborn'] } }))
    .toBe(0);
  expect(primaries.size).toBeGreaterThan(1);

  const all = await engine.stored(queue);
  const ended = await Promise.all(pushed.map((id) => queue.find(id)));
  expect(ended).toMatchObject(pushed.map((_, payload) => ({ payload, state: 'completed' })));
  expect(all.filter(({ parent, slot }) => !parent && !slot)).toHaveLength(pushed.length);
  for (const { id, result } of ended.filter(({ topic }) => topic === 'family'))
    expect([result, all.filter(({ parent }) => parent === id).length]).toEqual([3, 3]);

  const seconds = all.flatMap(({ slot }) => (slot ? slot / 1000 : [])).sort((a, b) => a - b);
  expect(seconds.length).toBeGreaterThan(5);
  expect(seconds).toEqual(seconds.map((_, n) => seconds[0] + n));

  // Each message has one lease whose completion was accepted, and each chain one first response.
  const lines = workers.flatMap(({ stdout }) => stdout.split('\n')).map((line) => line.split(' '));
  for (const word of ['completed', 'saw']) {
    const said = lines.filter(([first]) => first === word);
    expect(said.length).toBeGreaterThan(20);
    expect(new Set(said.map((line) => line.join())).size).toBe(new Set(said.map(([, id]) => id)).size);
  }
}, 300_000);
