import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { connect, task } from 'pushpop';
import { expect, onTestFinished, test } from 'vitest';
import { openEmbedded } from '../../src/local/embedded.js';
import { engine } from '../support/engines.js';
import { openFleet } from '../support/fleet.js';
import { gate, onPostgres, reaches } from '../support/queue.js';

test('four processes drain 20,000 messages, each exactly once', async () => {
  const { queue, startWorkers, unfinished } = await openFleet();
  const workers = await startWorkers(4);
  const numbers = Array.from({ length: 20_000 }, (_, n) => n);
  await queue.pushMany(
    'count',
    numbers.map((payload) => ({ payload })),
  );
  await expect.poll(unfinished).toBe(0);

  for (const worker of workers) worker.kill('SIGTERM');
  await Promise.all(workers.map(({ exited }) => exited));
  const shares = workers.map(({ stdout }) => JSON.parse(/seen (.*)/.exec(stdout)?.[1] ?? '[]'));
  expect(shares.flat().sort((a, b) => a - b)).toEqual(numbers);
  expect(shares.filter((share) => share.length > 0).length).toBeGreaterThan(1);
});

test('after kill -9 in step three, the run finishes without repeating steps one and two', async () => {
  const { queue, startWorker, ledger } = await openFleet();
  const id = await queue.push('three steps');
  const first = await startWorker({ lease: '2s' });
  await expect.poll(ledger).toEqual(['one', 'two', 'three']);
  first.kill();
  await startWorker();

  const run = await reaches(queue, id, 'completed');
  expect(run).toMatchObject({ result: [true, 'bigint'], attempt: 2, errors: [{ code: 'LEASE_EXPIRED' }] });
  expect(await ledger()).toEqual(['one', 'two', 'three', 'three']);
});

test.each(['SIGINT', 'SIGTERM'])(
  '%s lets running work finish, and hands back what outlasts the grace',
  async (signal) => {
    const { queue, startWorker, ledger } = await openFleet();
    const [finishing, endless] = await queue.pushMany('hold', [{ payload: 'briefly' }, { payload: 'forever' }]);
    const unstarted = await queue.push('hold', 'never');
    const worker = await startWorker({ concurrency: 2, grace: '3s' });
    await expect.poll(ledger).toHaveLength(2);

    worker.kill(signal);
    await engine.note(queue, 'release');
    expect(await worker.exited).toBe(0);
    expect((await queue.find(finishing)).state).toBe('completed');
    for (const id of [endless, unstarted])
      expect(await queue.find(id)).toMatchObject({ state: 'ready', attempt: 0, errors: [] });
  },
);

test('a second signal exits at once', async () => {
  const { queue, startWorker, ledger } = await openFleet();
  await queue.push('hold', 'forever');
  const worker = await startWorker({ grace: '1h' });
  await expect.poll(ledger).toHaveLength(1);
  await expect.poll(() => worker.kill('SIGINT') && worker.child.exitCode).toBe(false);
  expect(await worker.exited).toBe(130);
});

onPostgres('a worker rides out a database restart', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'pushpop-restart-'));
  const servers = [await openEmbedded(join(folder, 'db'))];
  const logs = [];
  const queue = await connect(servers[0].url, { log: ({ message }) => logs.push(message) });
  onTestFinished(async () => {
    await queue.close();
    for (const server of servers) await server.close();
    rmSync(folder, { recursive: true, force: true });
  });

  const outage = gate();
  const calls = [];
  const slow = task('slow', (name) => calls.push(name) && outage);
  queue.work([slow], { poll: 50 });
  const during = await queue.push(slow, 'during');
  await expect.poll(() => calls).toEqual(['during']);

  const pidFile = readdirSync(folder, { recursive: true }).find((name) => name.endsWith('postmaster.pid'));
  process.kill(Number.parseInt(readFileSync(join(folder, pidFile), 'utf8'), 10), 'SIGQUIT');
  await expect.poll(() => logs.join()).toContain('cannot use the database');
  outage.open();
  servers.push(await openEmbedded(join(folder, 'db')));

  expect(await reaches(queue, during, 'completed')).toMatchObject({ attempt: 1 });
  await reaches(queue, await queue.push(slow, 'after'), 'completed');
  expect(calls).toEqual(['during', 'after']);
});
