// Pushpop against itself, at two sizes.
import { randomBytes } from 'node:crypto';
import { connect, job, type PushItem, type Queue, task } from '../../dist/index.js';
import { call } from '../../dist/steps/index.js';
import { median, time } from '../figures.ts';
import { pushAll } from '../work.ts';

const fill = (queue: Queue, topic: string, total: number, options: Partial<PushItem> = {}): Promise<number> =>
  pushAll(
    (payloads) =>
      queue.pushMany(
        topic,
        payloads.map((payload) => ({ payload, ...options })),
      ),
    total,
  );

const BACKLOGS: Record<string, (queue: Queue, total: number) => Promise<unknown>> = {
  ready: (queue, total) => fill(queue, 't', total),
  // Of higher priority, so that they stand in front of the ready ones in the index.
  'future-dated': (queue, total) => fill(queue, 't', total, { delay: '1 day', priority: 1 }),
  priorities: (queue, total) =>
    queue.pushMany(
      't',
      Array.from({ length: total }, (_, n) => ({ payload: n, delay: '1 day', priority: n + 1 })),
    ),
  failed: (queue, total) => queue.sql`
    insert into pushpop.history (id, created_at, ended_at, priority, attempt, state, topic, payload, errors)
    select nextval('pushpop.ids'), now(), now(), 0, 1, 'failed', 't', '1', '[]' from generate_series(1, ${total}::int)`,
  paused: (queue, total) => queue.pause('paused').then(() => fill(queue, 'paused', total)),
  'group-blocked': (queue, total) =>
    fill(queue, 't', total, { group: 'g' }).then(() => queue.pop('t', { lease: '1h' })),
};

/** The median milliseconds of one claim, straight after the backlog was pushed, with no ANALYZE asked for. */
export async function claim(url: string, kind: string, total: string): Promise<number> {
  const queue = await connect(url);
  await BACKLOGS[kind]?.(queue, Number(total));
  await fill(queue, 't', 1000);
  const times: number[] = [];
  for (let n = 0; n < 500; n++) {
    times.push(await time(async () => (await queue.pop('t')) ?? Promise.reject(new Error('nothing was ready'))));
  }
  return median(times);
}

/** Microseconds for each subtask, from the parent's push to the end of its onFinish. */
export async function fanOut(url: string, total: string): Promise<number> {
  const queue = await connect(url);
  const parent = task('parent', (_, ctx) => {
    for (let n = 0; n < Number(total); n++) ctx.subtask(n);
  })
    .subtask(() => {})
    .onFinish((_, ctx) => ctx.subtasks.completed);
  let id = '';
  const ms = await time(async () => {
    id = await queue.push(parent);
    await queue.drain([parent], { concurrency: 24 });
  });
  if ((await queue.find(id))?.result !== Number(total)) throw new Error('the parent did not see every subtask');
  return (ms * 1000) / Number(total);
}

/** Milliseconds from a job's push to its end, when it waits for `total` messages as `calls` side by side, or as `subtasks`. */
export async function sideBySide(url: string, kind: string, total: string): Promise<number> {
  const queue = await connect(url);
  const numbers = Array.from({ length: Number(total) }, (_, n) => n);
  const double = task('double', (n: number) => 2 * n);
  const parent =
    kind === 'calls'
      ? job('parent').run(async (_, step) => (await Promise.all(numbers.map((n) => step(call(double, n))))).length)
      : job('parent')
          .step('spread', (_, __, ctx) => {
            for (const n of numbers) ctx.subtask(n, { task: double });
          })
          .step('gather', async (_, __, ctx) => (await Array.fromAsync(ctx.results())).length);
  const worker = queue.work([parent, double], { concurrency: 24 });
  const once = async (): Promise<number> => {
    const id = await queue.push(parent);
    if ((await queue.wait(id)).result !== numbers.length) throw new Error('the parent did not see every result');
    const [{ ms } = {}] = await queue.sql`
      select (1000 * extract(epoch from ended_at - created_at))::float8 as ms from pushpop.history where id = ${id}::bigint`;
    return ms;
  };
  const times: number[] = [];
  for (let round = 0; round < 5; round++) times.push(await once());
  await worker.stop();
  return median(times);
}

const COLLECTED = 3000;

/** The cost of each item of 1 kB, in `ms` or in `bytes` of WAL, from its `collect` to the end of its batch of `size`. */
export async function collect(url: string, size: string, unit: string): Promise<number> {
  const queue = await connect(url);
  const [{ from } = {}] = await queue.sql`select pg_current_wal_insert_lsn()::text as from`;
  let handled = 0;
  const batch = task('batch', (items: string[]) => {
    handled += items.length;
  });
  const ms = await time(async () => {
    for (let n = 0; n < COLLECTED; n++)
      await queue.collect(batch, randomBytes(750).toString('base64'), { key: 'k', wait: '1h', size: Number(size) });
    await queue.drain([batch]);
  });
  if (handled !== COLLECTED) throw new Error(`only ${handled} items were handled`);
  const [{ bytes } = {}] =
    await queue.sql`select (pg_current_wal_insert_lsn() - ${from}::text::pg_lsn)::float8 as bytes`;
  return (unit === 'ms' ? ms : bytes) / COLLECTED;
}

const LOOP_STEPS = 5000;

/**
 * Milliseconds for each step of 4 kB in a loop of `length`. Every length takes the same number of steps in all, one run
 * at a time. Only the loops are timed, since starting and ending many runs would make a short loop's steps look dearer.
 */
export async function loop(url: string, length: string): Promise<number> {
  const queue = await connect(url);
  const page = randomBytes(3072).toString('base64');
  const pages = job('pages').run((_, step) =>
    time(async () => {
      for (let n = 0; n < Number(length); n++) await step('page', () => page);
    }),
  );
  let ms = 0;
  for (let done = 0; done < LOOP_STEPS; done += Number(length)) {
    const id = await queue.push(pages);
    await queue.drain([pages]);
    const run = await queue.find(id);
    if (run?.state !== 'completed') throw new Error('a loop did not complete');
    ms += Number(run.result);
  }
  return ms / LOOP_STEPS;
}

export async function fillSmall(url: string): Promise<number> {
  return fill(await connect(url), 't', 1_000_000);
}

export async function fillLarge(url: string): Promise<number> {
  const queue = await connect(url);
  const payload = randomBytes(768 * 1024).toString('base64');
  for (let n = 0; n < 200; n++) await queue.pushMany('t', Array(10).fill({ payload }));
  return 0;
}

/** The peak resident megabytes of a process that only drains what another has pushed. */
export async function memory(url: string, total: string): Promise<number> {
  const queue = await connect(url);
  const { completed } = await queue.drain([task('t', (payload) => typeof payload)], { concurrency: 24 });
  if (completed !== Number(total)) throw new Error(`only ${completed} messages completed`);
  return (process.resourceUsage().maxRSS * 1024) / 1e6;
}
