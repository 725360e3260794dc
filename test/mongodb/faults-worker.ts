// A worker for the fault run. It prints each attempt that starts, and each completion that it is told was accepted.
import { writeSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { job, task } from 'pushpop';
import { connect } from 'pushpop/mongodb';

const say = (...words) => writeSync(1, `${words.join(' ')}\n`);
const options = { retry: { attempts: 50, interval: 10, backoff: 1 } };
const mark = ({ attempt }) => `${process.pid}/${attempt}`;

const plain = task('plain', (n, ctx) => sleep(n % 40).then(() => mark(ctx)), options);
const family = task('family', (_, ctx) => void [1, 2, 3].map((n) => ctx.subtask(n)), options)
  .subtask((n) => sleep(10, n))
  .onFinish((_, ctx) => ctx.subtasks.completed);
const chain = job('chain', options)
  .step('one', (_, __, ctx) => mark(ctx))
  .step(async (one, _, ctx) => {
    say('saw', ctx.id, one);
    return sleep(30, one);
  });
const slots = job('slots', options).every('1 second', { overlap: 'allow', missed: 'all' });

const queue = await connect(process.env.DATABASE_URL, { log: () => {} });
const { apply } = queue.store;
queue.store.apply = async (kind, writes) => {
  const accepted = await apply(kind, writes);
  for (const { held, write } of writes)
    if (accepted.has(held.id) && write.kind === 'completed') say('completed', held.id, held.token);
  return accepted;
};
queue.work([plain, family, chain, slots], { lease: '3s', poll: 200, concurrency: 5 });
say('working');
