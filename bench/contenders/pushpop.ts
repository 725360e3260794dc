import { connect, job, type Target, task } from '../../dist/index.js';
import { time } from '../figures.ts';
import {
  type Measure,
  pushAll,
  RUNS,
  RUNS_AT_ONCE,
  SLOTS,
  TOPICS,
  timeCallers,
  timeDrain,
  timeLatency,
  timeTransactions,
} from '../work.ts';

async function drainOf(url: string, topics: string[]): Promise<number> {
  const queue = await connect(url);
  await pushAll(async (payloads) => {
    await Promise.all(
      [...Map.groupBy(payloads, ({ n }) => topics[n % topics.length] as string)].map(([topic, own]) =>
        queue.pushMany(
          topic,
          own.map((payload) => ({ payload })),
        ),
      ),
    );
  });
  await queue.sql`vacuum analyze`;
  return timeDrain(
    async (handler) =>
      queue.work(
        topics.map((topic) => task(topic, handler)),
        { concurrency: SLOTS },
      ),
    async () => (await queue.sql`select from pushpop.live limit 1`).length === 0,
  );
}

export const drain: Measure = (url) => drainOf(url, ['noop']);
/** It has nothing to tune, so both of its peers' drains are held against the same one. */
export const drainDefault = drain;
export const drainTopics: Measure = (url) => drainOf(url, TOPICS);

export const push: Measure = async (url) => {
  const queue = await connect(url);
  return pushAll((payloads) =>
    queue.pushMany(
      'noop',
      payloads.map((payload) => ({ payload })),
    ),
  );
};

export const latency: Measure = async (url) => {
  const queue = await connect(url);
  return timeLatency(
    async (handler) => queue.work([task('noop', handler)], { concurrency: SLOTS }),
    (n) => queue.push('noop', { n }),
    15,
  );
};

export const latencyOfMany: Measure = async (url) => {
  const queue = await connect(url);
  return timeLatency(
    async (handler) =>
      queue.work(
        TOPICS.map((topic) => task(topic, handler)),
        { concurrency: SLOTS },
      ),
    (n) => queue.push(TOPICS[n % TOPICS.length] as string, { n }),
    0,
  );
};

export const singlePushes: Measure = async (url) => {
  const queue = await connect(url);
  return timeCallers(100, (n) => queue.push('noop', { n }));
};

export const transactions: Measure = async (url) => {
  const queue = await connect(url);
  return timeTransactions(url, (tx, n) => queue.push('noop', { n }, { tx }));
};

/** The same with no queue at all. */
export const inserts: Measure = (url) =>
  timeTransactions(url, (tx, n) => tx`insert into notes (note) values (${tx.json({ n })})`);

/** Starting the runs is part of the time, as it is for DBOS. */
async function timeRuns(url: string, three: Target<number>): Promise<number> {
  const queue = await connect(url);
  const ms = await time(async () => {
    for (let from = 0; from < RUNS; from += RUNS_AT_ONCE) {
      await queue.pushMany(
        three,
        Array.from({ length: RUNS_AT_ONCE }, (_, n) => ({ payload: from + n })),
      );
    }
    const { completed } = await queue.drain([three], { concurrency: RUNS_AT_ONCE });
    if (completed !== RUNS) throw new Error(`only ${completed} runs completed`);
  });
  return (RUNS * 1000) / ms;
}

export const runs: Measure = (url) =>
  timeRuns(
    url,
    job<number>('three')
      .step((n) => n + 1)
      .step((n) => n + 1)
      .step((n) => n + 1),
  );

export const functionRuns: Measure = (url) =>
  timeRuns(
    url,
    job<number>('three').run(async (n, step) => {
      const a = await step('a', () => n + 1);
      const b = await step('b', () => a + 1);
      return step('c', () => b + 1);
    }),
  );
