import { MongoClient } from 'mongodb';
import { task } from '../../dist/index.js';
import { connect } from '../../dist/mongodb/index.js';
import { median, time } from '../figures.ts';
import { type Measure, ON_MONGODB, pushAll, SLOTS, timeDrain, timeLatency } from '../work.ts';

async function fill(url: string, total: number, options = {}) {
  const queue = await connect(url);
  await pushAll(
    (payloads) =>
      queue.pushMany(
        'noop',
        payloads.map((payload) => ({ payload, ...options })),
      ),
    total,
  );
  return queue;
}

export const drain: Measure = async (url) => {
  const queue = await fill(url, ON_MONGODB);
  const messages = new MongoClient(url).db().collection('pushpop_messages');
  return timeDrain(
    async (handler) => queue.work([task('noop', handler)], { concurrency: SLOTS }),
    async () => !(await messages.findOne({ state: { $in: ['ready', 'pending'] } })),
    ON_MONGODB,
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

/** The median milliseconds of a pop, behind `total` delayed messages of a higher priority. */
export async function claim(url: string, total: string): Promise<number> {
  await fill(url, Number(total), { delay: '1 day', priority: 1 });
  const queue = await fill(url, 1000);
  const times: number[] = [];
  for (let n = 0; n < 500; n++)
    times.push(await time(async () => (await queue.pop('noop')) ?? Promise.reject(new Error('nothing was ready'))));
  return median(times);
}
