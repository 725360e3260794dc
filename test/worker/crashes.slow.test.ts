import { expect, onTestFinished, test, vi } from 'vitest';
import { engine } from '../support/engines.js';
import { openFleet } from '../support/fleet.js';
import { start } from '../support/process.js';
import { onPostgres, reaches } from '../support/queue.js';

test.each([2, 4])(
  'with %i attempts, a message that kills its process fails, and those beside it complete',
  async (attempts) => {
    const { queue, url, unfinished } = await openFleet();
    vi.stubEnv('ATTEMPTS', String(attempts));
    onTestFinished(() => vi.unstubAllEnvs());
    const payloads = [200, 200, 0, 'deadly', 200, ...Array(20).fill(0), 'deadly', 200, ...Array(100).fill(0)];
    await queue.pushMany(
      'risky',
      payloads.map((payload) => ({ payload })),
    );

    const startWorker = () =>
      start('test/fixtures/worker.ts', ['{"lease":"1500ms","poll":50}'], { env: { DATABASE_URL: url } });
    let worker = startWorker();
    await expect
      .poll(() => {
        if (worker.child.signalCode) worker = startWorker();
        return unfinished();
      })
      .toBe(0);

    const failed = (await engine.stored(queue)).filter(({ state }) => state === 'failed');
    const messages = await Promise.all(failed.map(({ id }) => queue.find(id)));
    expect(messages).toMatchObject(Array(2).fill({ payload: 'deadly', attempt: attempts }));
    expect(await queue.stats()).toMatchObject([{ completed: payloads.length - 2 }]);
  },
);

onPostgres(
  'a worker that freezes between its completion and its commit does not hold the message for ever',
  async () => {
    const { queue, startWorker, ledger } = await openFleet();
    const frozen = await startWorker({ lease: '2s' });
    const id = await queue.sql.begin(async (tx) => {
      // The completion waits for this lock, so the worker can be stopped at just that point.
      await tx`lock pushpop.tallies`;
      const pushed = await queue.push('write');
      // The worker's pruning can wait for the same lock, but only the completion has written to the ledger.
      const blocked = () => queue.sql`
      select pid from pg_locks where not granted and relation = 'pushpop.tallies'::regclass
      intersect select pid from pg_locks join pg_database d on d.oid = database
      where datname = current_database() and relation = 'ledger'::regclass`;
      await expect.poll(blocked).not.toHaveLength(0);
      frozen.kill('SIGSTOP');
      return pushed;
    });
    await startWorker();
    await reaches(queue, id, 'completed');
    expect(await ledger()).toEqual(['attempt 2']);
  },
);
