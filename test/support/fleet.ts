import { start } from './process.js';
import { openQueue } from './queue.js';

/** A database with a `ledger` table, and a way to start worker processes of `fixture` on it. */
export async function openFleet(fixture = 'test/fixtures/worker.ts') {
  const { queue, url } = await openQueue();
  await queue.sql`create table ledger (n serial, what text, pid int, at timestamptz default clock_timestamp())`;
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
    ledger: async () => (await queue.sql`select what from ledger order by n`).map(({ what }) => what),
    unfinished: async () => (await queue.sql`select count(*)::int from pushpop.live`)[0].count,
  };
}
