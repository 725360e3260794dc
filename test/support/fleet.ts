import { engine } from './engines.js';
import { start } from './process.js';
import { openQueue } from './queue.js';

/** A database with a `ledger` table, and a way to start worker processes of `fixture` on it. */
export async function openFleet(fixture = 'test/fixtures/worker.ts') {
  const { queue, url } = await openQueue();
  await engine.makeLedger(queue);
  const startWorker = async (options = {}) => {
    const worker = start(fixture, [JSON.stringify(options)], { env: { DATABASE_URL: url } });
    await worker.prints('working');
    return worker;
  };
  return {
    queue,
    url,
    startWorker,
    startWorkers: (count, options = {}) => Promise.all(Array.from({ length: count }, () => startWorker(options))),
    ledger: () => engine.ledger(queue),
    unfinished: async () => engine.unfinished(queue),
  };
}
