import { job, task } from 'pushpop';
import { sql, waitFor } from 'pushpop/steps';
import { expect, test } from 'vitest';
import { runOnce } from '../../src/host/once.js';
import { definitionOf, definitionsOf } from '../../src/worker/definition.js';
import { openQueue, reaches } from '../support/queue.js';

const previewOnce = (queue, all) =>
  runOnce(queue, definitionsOf(all), { definition: definitionOf(all[0]), payload: null, preview: true });

test("a preview is never a real run's previous one, and a previewing worker goes on from its own", async () => {
  const { queue } = await openQueue();
  const counting = job('count').step('n', (_, __, ctx) => (ctx.previous?.n ?? 0) + 1);
  const run = async (preview) => {
    const id = await queue.push(counting);
    await queue.drain([counting], { preview });
    return (await queue.find(id)).result;
  };
  const once = async () => (await previewOnce(queue, [counting])).result;
  expect([await run(false), await once(), await once(), await run(true), await run(true)]).toEqual([1, 2, 2, 2, 3]);
  expect([await once(), await run(false), await run(true)]).toEqual([2, 2, 3]);
});

test('what a preview pushes, in any way, is a preview to a real worker, and takes no real key', async () => {
  const { queue } = await openQueue();
  const seen = [];
  const tell = task('tell', (how, ctx) => seen.push(`${how} ${ctx.preview}`)).on('told');
  const pushing = job('pushing')
    .step(sql`select pushpop.push('tell', '"sql"')`)
    .step(async (_, __, ctx) => {
      await ctx.queue.push(tell, 'push', { key: 'k' });
      await ctx.queue.publish('told', 'publish');
      ctx.subtask('subtask', { task: tell });
    });
  await queue.drain([tell]);
  await queue.push(pushing);
  await queue.drain([pushing], { preview: true });
  await queue.push(tell, 'real', { key: 'k' });
  await queue.drain([tell]);
  expect(seen.sort()).toEqual(['publish true', 'push true', 'real false', 'sql true', 'subtask true']);
});

test('a single preview runs its own pushes, leaves none behind, and signals and schedules nothing', async () => {
  const { queue, logs } = await openQueue();
  const waiting = job('waiting').step(waitFor('go'));
  const id = await queue.push(waiting);
  await queue.drain([waiting]);
  const seen = [];
  const tell = task('tell', (_, ctx) => seen.push(ctx.preview));
  const trial = job('trial').step(async (_, __, { queue: client }) => {
    await client.pushMany(tell, [{ payload: 1 }, { payload: 2, delay: '1h' }]);
    await client.schedule('daily', tell, { every: '1 day' });
    return [await client.signal('go'), await client.cancel(id), (await client.find(id)).state];
  });
  expect((await previewOnce(queue, [trial, tell])).result).toEqual([0, false, 'waiting']);
  expect(seen).toEqual([true]);
  expect(await queue.sql`select topic from pushpop.live union all select name from pushpop.schedules`).toEqual([
    { topic: 'waiting' },
  ]);
  expect(logs.map(({ message }) => message)).toContain('preview, not done: queue.signal');
});

test("a previewing worker takes none of a real worker's messages, until that one has left", async () => {
  const { queue } = await openQueue();
  const mail = task('mail', (_, ctx) => ctx.preview);
  const real = queue.work([mail]);
  await expect.poll(() => queue.sql`select from pushpop.consumers`).toHaveLength(1);
  await queue.pause(mail);
  const id = await queue.push(mail);
  const [{ id: place }] = await queue.sql`select id from pushpop.consumers`;
  await real.stop();
  expect(await queue.sql`select from pushpop.consumers`).toHaveLength(0);
  await queue.resume(mail);

  // As if it had been killed.
  await queue.sql`select pushpop._note_presence(${place}, '{"state": "working", "topics": ["mail"]}', 30000)`;
  await expect(queue.drain([mail], { preview: true })).rejects.toThrow(/real workers take this topic/);
  expect((await queue.find(id)).state).toBe('ready');
  await queue.sql`update pushpop.consumers set expires_at = now()`;
  await queue.drain([mail], { preview: true });
  expect((await reaches(queue, id, 'completed')).result).toBe(true);
});
