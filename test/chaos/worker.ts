// Runs every kind of work, and notes each step that starts and each outcome that the database accepts.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect, job, PermanentError, task } from 'pushpop';
import { definitionsOf } from '../../src/worker/definition.js';
import { readWorkOptions } from '../../src/worker/options.js';
import { openLedger } from './ledger.js';

const { folder, lease } = JSON.parse(process.argv[2]);
const note = openLedger(folder);
const options = { retry: { attempts: 1000, interval: 50, backoff: 1 } };

const quick = (how, { attempt }) => (how === 'flaky' && attempt === 1 ? Promise.reject(new Error('flaky')) : attempt);
const step = (position) => (response, _, ctx) => {
  note('step', ctx.id, position, response);
  return sleep(position, randomUUID());
};

const work = [
  task('quick', quick, options),
  task('ordered', quick, options),
  task('slow', (ms, { attempt }) => sleep(ms, attempt), options),
  task('doomed', () => Promise.reject(new PermanentError('doomed')), options),
  task(
    'transact',
    async (_, ctx) => {
      await (await ctx.transaction())`insert into effects values (${ctx.id})`;
      return ctx.attempt;
    },
    options,
  ),
  task(
    'parent',
    (count, ctx) => Array.from({ length: count }, (_, n) => ctx.subtask(n ? null : 'flaky')).length,
    options,
  )
    .subtask(quick, options)
    .onFinish((_, ctx) => ctx.subtasks.completed),
  job('steps', options).step(step(0)).step(step(1)).step(step(2)),
  job('ticking', options)
    .every('1 second', { missed: 'all', overlap: 'allow' })
    .step((_, __, ctx) => note('slot', ctx.scheduledAt, ctx.id)),
];

let queue: Awaited<ReturnType<typeof connect>>;
while (!queue) queue = await connect(undefined, { log: () => {} }).catch(() => sleep(100, undefined));

// Only a host learns whether an outcome was accepted.
queue.host(definitionsOf(work), readWorkOptions({ concurrency: 40, lease, poll: 200, grace: '5s' }), {
  onOutcome({ id, attempt }, { status }) {
    if (['completed', 'failed', 'retrying'].includes(status)) note('accepted', id, attempt, status);
  },
});
console.log('working');
