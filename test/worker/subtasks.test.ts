import { job, PermanentError, task } from 'pushpop';
import { expect, test } from 'vitest';
import { engine } from '../support/engines.js';
import { gate, openQueue, reaches } from '../support/queue.js';
import { atOnce, range, readyIn, run } from '../support/run-task.js';

function fanOut(parts, ctx) {
  for (const part of parts) ctx.subtask(part);
}

function endAs(how, ctx) {
  if (how === 'fail') throw new PermanentError('no good');
  return how === 'discard' ? ctx.discard() : how;
}

async function results(ctx, pick = ({ result }) => result) {
  const all = [];
  for await (const subtask of ctx.results()) all.push(pick(subtask));
  return all;
}

test('onFinish gets the payload, the counts and the results, however the subtasks ended', async () => {
  const { queue } = await openQueue();
  const parent = task('parent', fanOut)
    .subtask(endAs)
    .onFinish(async (parts, ctx) => ({ parts, counts: ctx.subtasks, all: await results(ctx, (each) => each) }));
  const parts = ['a', 'fail', 'discard', 'b'];
  expect((await run(queue, parent, parts)).result).toMatchObject({
    parts,
    counts: { completed: 2, failed: 1, discarded: 1 },
    all: [
      { payload: 'a', state: 'completed', result: 'a' },
      { payload: 'fail', state: 'failed', errors: [{ message: 'no good' }] },
      { payload: 'discard', state: 'discarded' },
      { payload: 'b', state: 'completed', result: 'b' },
    ],
  });
});

test('results come in the order made, over many pages, whatever order they ran in', async () => {
  const { queue } = await openQueue();
  const parent = task('parent', (_, ctx) => range(300).map((n) => ctx.subtask(n, { priority: n % 3 })))
    .subtask((n) => n)
    .onFinish((_, ctx) => results(ctx));
  expect((await run(queue, parent)).result).toEqual(range(300));
});

test('with no subtasks, onFinish runs at once', async () => {
  const { queue } = await openQueue();
  const parent = task('parent', fanOut).onFinish(async (_, ctx) => [ctx.subtasks, await results(ctx)]);
  expect((await run(queue, parent, [])).result).toEqual([{ completed: 0, failed: 0, discarded: 0 }, []]);
});

test.each([[[]], [['a']]])('onFinish is retried without running the parent again (subtasks: %j)', async (parts) => {
  const { queue } = await openQueue();
  const calls = [];
  const handler = (all, ctx) => {
    calls.push('parent');
    fanOut(all, ctx);
    return 'own result';
  };
  const parent = task('parent', handler, atOnce)
    .subtask(endAs)
    .onFinish((_, ctx) => {
      calls.push([ctx.attempt, ctx.subtasks.completed]);
      if (ctx.attempt < 3) throw new Error('not yet');
    });
  expect(await run(queue, parent, parts)).toMatchObject({ state: 'completed', result: 'own result' });
  expect(calls).toEqual(['parent', ...[1, 2, 3].map((attempt) => [attempt, parts.length])]);
});

test('an attempt that throws, defers or discards makes no subtasks', async () => {
  const { queue } = await openQueue();
  const made = [];
  let calls = 0;
  const handler = (how, ctx) => {
    ctx.subtask(++calls);
    if (how === 'discard') ctx.discard();
    if (calls === 1) throw new Error('once');
    if (calls === 2) ctx.defer(0);
  };
  const parent = task('parent', handler, atOnce).subtask((n) => made.push(n));
  expect((await run(queue, parent)).state).toBe('completed');
  expect((await run(queue, parent, 'discard')).state).toBe('discarded');
  expect(made).toEqual([3]);
});

test('subtasks appear only when the parent succeeds, and it waits for another task without a worker', async () => {
  const { queue } = await openQueue();
  const [made, proceed] = [gate(), gate()];
  const other = task('other', (n: number) => n * 2);
  const parent = task('parent', (_, ctx) => {
    ctx.subtask(21, { task: other });
    made.open();
    return proceed;
  }).onFinish((_, ctx) => results(ctx));
  const id = await queue.push(parent);
  const drained = queue.drain([parent]);
  await made;
  expect(await queue.pop('other')).toBeNull();
  proceed.open();
  await drained;
  expect((await queue.find(id)).state).toBe('waiting');

  await queue.drain([parent, other], { concurrency: 1 });
  expect((await queue.find(id)).result).toEqual([42]);
});

test('subtasks take push options, and one whose key is taken is not waited for', async () => {
  const { queue } = await openQueue();
  const seen = [];
  const parent = task('parent', (_, ctx) => {
    ctx.subtask('keyed', { key: 'k' });
    ctx.subtask('twin', { key: 'k' });
    ctx.subtask('urgent', { priority: 1 });
    ctx.subtask('later', { delay: '2h' });
  })
    .subtask((name) => seen.push(name))
    .onFinish((_, ctx) => ctx.subtasks);
  const id = await queue.push(parent);
  await queue.drain([parent], { concurrency: 1 });
  expect(seen).toEqual(['urgent', 'keyed']);
  const later = (await engine.stored(queue)).find(({ parent, state }) => parent === id && state === 'ready');
  expect((await readyIn(queue, later.id)) / 3600).toBeCloseTo(2, 1);

  await queue.cancel(later.id);
  await queue.drain([parent]);
  expect((await queue.find(id)).result).toEqual({ completed: 2, failed: 0, discarded: 1 });
});

test('subtasks nest, and each level finishes after all that is under it', async () => {
  const { queue } = await openQueue();
  const tree = task('tree', (depth: number, ctx) => {
    if (depth > 0) for (const _ of range(2)) ctx.subtask(depth - 1, { task: tree });
  }).onFinish(async (_, ctx) => (await results(ctx)).reduce((sum, size) => sum + size, 1));
  expect((await run(queue, tree, 5)).result).toBe(63);
});

test('with no onFinish, a failure at any depth fails the parent, and a retry repeats only what failed', async () => {
  const { queue } = await openQueue();
  const calls = [];
  let broken = true;
  const parent = task('parent', fanOut).subtask((part, ctx) => {
    if (Array.isArray(part)) return fanOut(part, ctx);
    calls.push(part);
    return broken ? endAs(part, ctx) : part;
  });
  const { id, state, errors } = await run(queue, parent, ['a', [['fail', 'b']], 'discard']);
  expect(state).toBe('failed');
  expect(errors).toMatchObject([{ code: 'SUBTASK_FAILED', message: expect.stringMatching(/^1 of 3 .*no good/) }]);

  broken = false;
  await queue.retry(id);
  await queue.drain([parent]);
  expect((await queue.find(id)).state).toBe('completed');
  expect(calls.sort()).toEqual(['a', 'b', 'discard', 'fail', 'fail']);
});

test('a subtask that is still retrying holds up onFinish', async () => {
  const { queue } = await openQueue();
  const parent = task('parent', fanOut, atOnce)
    .subtask((_, ctx) => (ctx.attempt < 3 ? Promise.reject(new Error('not yet')) : ctx.attempt))
    .onFinish((_, ctx) => results(ctx));
  queue.work([parent]);
  expect((await reaches(queue, await queue.push(parent, [1, 2]), 'completed')).result).toEqual([3, 3]);
});

test('onFinish can make subtasks, and is not called again for them', async () => {
  const { queue } = await openQueue();
  const calls = [];
  const parent = task('parent', fanOut)
    .subtask((part) => calls.push(part))
    .onFinish((_, ctx) => {
      calls.push('finish');
      ctx.subtask('last');
      return 'done';
    });
  expect((await run(queue, parent, ['first'])).result).toBe('done');
  expect(calls).toEqual(['first', 'finish', 'last']);
});

test("a step's subtasks end before the next step, which sees those alone", async () => {
  const { queue } = await openQueue();
  const chain = job<string[]>('chain')
    .step((parts, _, ctx) => fanOut(parts, ctx))
    .step('first', (_, __, ctx) => {
      fanOut(['c', 'fail'], ctx);
      return results(ctx);
    })
    .onFinish((_, __, ctx) => ctx.subtasks)
    .step(async (counts, { first }, ctx) => [first, counts, await results(ctx)])
    .subtask(endAs);
  const counts = { completed: 1, failed: 1, discarded: 0 };
  expect((await run(queue, chain, ['a', 'b'])).result).toEqual([['a', 'b'], counts, []]);
});

test('a failed subtask fails a run before its next step, or after its last, and names the step', async () => {
  const { queue } = await openQueue();
  const fan = (name) =>
    job(name)
      .step('fan', (_, __, ctx) => ctx.subtask('fail'))
      .subtask(endAs);
  for (const chain of [fan('last'), fan('first').step(() => 'reached')]) {
    const errors = [{ code: 'SUBTASK_FAILED', step: 'fan' }];
    expect(await run(queue, chain)).toMatchObject({ state: 'failed', errors });
  }
});

test('a subtask with no handler fails its parent at once, with the way out', async () => {
  const { queue } = await openQueue();
  const errors = [{ message: expect.stringContaining('Add .subtask(handler)') }];
  expect(await run(queue, task('parent', fanOut), [1])).toMatchObject({ state: 'failed', errors });
});
