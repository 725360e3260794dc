import { job, task } from 'pushpop';
import { expect, test } from 'vitest';
import { aborted, gate, openQueue, reaches } from '../../support/queue.js';
import { atOnce, run } from '../../support/run-task.js';

async function openBooks() {
  const { queue } = await openQueue();
  await queue.sql`create table books (n serial, what text unique deferrable initially deferred)`;
  return { queue, rows: async () => (await queue.sql`select what from books order by n`).map(({ what }) => what) };
}

async function write(ctx, what) {
  const tx = await ctx.transaction();
  await tx`insert into books (what) values (${what})`;
}

test('writes and pushes appear together with the completion, and not before', async () => {
  const { queue, rows } = await openBooks();
  const [written, proceed] = [gate(), gate()];
  const writer = task('writer', async (_, ctx) => {
    await write(ctx, 'a');
    await write(ctx, 'b');
    await ctx.queue.push('next', 1, { tx: await ctx.transaction() });
    written.open();
    await proceed;
  });
  const ran = run(queue, writer);
  await written;
  expect([await rows(), await queue.pop('next')]).toEqual([[], null]);
  proceed.open();
  const { id } = await ran;
  expect(await rows()).toEqual(['a', 'b']);
  expect((await queue.pop('next')).payload).toBe(1);
  const writers = queue.sql`
    select xmin::text from books union select xmin::text from pushpop.history where id = ${id}`;
  expect(await writers).toHaveLength(1);
});

test('a throw, a defer and a discard each roll back, but saved state stays', async () => {
  const { queue, rows } = await openBooks();
  const handler = async (how, ctx) => {
    await ctx.setState((ctx.state ?? 0) + 1);
    await write(ctx, `${how} ${ctx.state}`);
    if (how === 'discard') ctx.discard();
    if (ctx.state === 1) throw new Error('once');
    if (ctx.state === 2) ctx.defer(0);
  };
  for (const how of ['keep', 'discard']) await run(queue, task('writer', handler, atOnce), how);
  expect(await rows()).toEqual(['keep 3']);
});

test('a handler that timed out or was cancelled commits nothing, though it returns', async () => {
  const { queue, rows } = await openBooks();
  const late = task('late', (_, ctx) => write(ctx, 'late').then(() => aborted(ctx.signal)), {
    timeout: 200,
    retry: { attempts: 1 },
  });
  const cancelled = task('cancelled', (_, ctx) => write(ctx, 'cancelled').then(() => queue.cancel(ctx.id)));
  expect(await run(queue, late)).toMatchObject({ state: 'failed', errors: [{ code: 'TIMEOUT' }] });
  expect((await run(queue, cancelled)).state).toBe('discarded');
  expect(await rows()).toEqual([]);
});

test('a commit that Postgres refuses is a failed attempt, and so is a query error that was swallowed', async () => {
  const { queue, rows } = await openBooks();
  const handler = async (_, ctx) => {
    await write(ctx, `attempt ${ctx.attempt}`);
    if (ctx.attempt === 1) await write(ctx, 'attempt 1');
    if (ctx.attempt === 2) await (await ctx.transaction())`select 1 / 0`.catch(() => {});
  };
  const { state, errors } = await run(queue, task('writer', handler, atOnce));
  expect(state).toBe('completed');
  expect(errors).toMatchObject([{ message: expect.stringContaining('duplicate key') }, { attempt: 2 }]);
  expect(await rows()).toEqual(['attempt 3']);
});

test('a transaction whose connection is cut is a failed attempt', async () => {
  const { queue, rows } = await openBooks();
  const handler = async (_, ctx) => {
    await write(ctx, `attempt ${ctx.attempt}`);
    const [{ pid }] = await (await ctx.transaction())`select pg_backend_pid() as pid`;
    if (ctx.attempt === 1) await queue.sql`select pg_terminate_backend(${pid}, 10000)`;
  };
  const writer = task('writer', handler, atOnce);
  queue.work([writer]);
  await reaches(queue, await queue.push(writer), 'completed');
  expect(await rows()).toEqual(['attempt 2']);
});

test('each step commits with its own response, so a later failure neither undoes nor repeats it', async () => {
  const { queue, rows } = await openBooks();
  const step = async (_, __, ctx) => {
    await write(ctx, `${ctx.step} ${ctx.attempt}`);
    if (ctx.step === 'b' && ctx.attempt === 1) throw new Error('once');
  };
  await run(queue, job('chain', atOnce).step('a', step).step('b', step).step('c', step));
  expect(await rows()).toEqual(['a 1', 'b 2', 'c 1']);
});

test("a parent's writes commit with its subtasks, and onFinish has a transaction of its own", async () => {
  const { queue, rows } = await openBooks();
  const parent = task('parent', (_, ctx) => write(ctx, 'parent').then(() => ctx.subtask(null)), atOnce)
    .subtask(async (_, ctx) => write(ctx, `saw ${await rows()}`))
    .onFinish(async (_, ctx) => {
      await write(ctx, `finish ${ctx.attempt}`);
      if (ctx.attempt === 1) throw new Error('once');
    });
  await run(queue, parent);
  expect(await rows()).toEqual(['parent', 'saw parent', 'finish 2']);
});
