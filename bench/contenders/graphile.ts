import { Logger, makeWorkerUtils, run } from 'graphile-worker';
import postgres from 'postgres';
import {
  type Measure,
  pushAll,
  SLOTS,
  TOPICS,
  timeCallers,
  timeDrain,
  timeLatency,
  timeTransactions,
} from '../work.ts';

const logger = new Logger(() => () => {});
/** As its performance page advises. */
const TUNED = { maxPoolSize: SLOTS + 2, localQueue: { size: 500 }, completeJobBatchDelay: 0, failJobBatchDelay: 0 };

async function open(connectionString: string) {
  const utils = await makeWorkerUtils({ connectionString, logger });
  await utils.migrate();
  return {
    utils,
    fill: () => pushAll((payloads) => utils.addJobs(payloads.map((payload) => ({ identifier: 'noop', payload })))),
    start:
      (worker: object, topics = ['noop']) =>
      (noop: () => void) =>
        run({
          connectionString,
          logger,
          concurrency: SLOTS,
          noHandleSignals: true,
          taskList: Object.fromEntries(topics.map((topic) => [topic, noop])),
          preset: { worker },
        }),
  };
}

async function drainWith(url: string, worker: object): Promise<number> {
  const { fill, start } = await open(url);
  const sql = postgres(url, { onnotice: () => {} });
  await fill();
  await sql`vacuum analyze`;
  return timeDrain(
    start(worker),
    async () => (await sql`select from graphile_worker._private_jobs limit 1`).length === 0,
  );
}

export const drain: Measure = (url) => drainWith(url, TUNED);
export const drainDefault: Measure = (url) => drainWith(url, {});
export const push: Measure = async (url) => (await open(url)).fill();

export const latency: Measure = async (url) => {
  const { utils, start } = await open(url);
  return timeLatency(start({}), (n) => utils.addJob('noop', { n }), 15);
};

export const latencyOfMany: Measure = async (url) => {
  const { utils, start } = await open(url);
  return timeLatency(start({}, TOPICS), (n) => utils.addJob(TOPICS[n % TOPICS.length] as string, { n }), 0);
};

export const singlePushes: Measure = async (url) => {
  const { utils } = await open(url);
  return timeCallers(100, (n) => utils.addJob('noop', { n }));
};

export const transactions: Measure = async (url) => {
  await open(url);
  return timeTransactions(url, (tx, n) => tx`select id from graphile_worker.add_job('noop', ${tx.json({ n })}::json)`);
};
