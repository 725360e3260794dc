import { job, task } from 'pushpop';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { engine } from '../support/engines.js';
import { onPostgres, openQueue } from '../support/queue.js';
import { atOnce, run } from '../support/run-task.js';

const schema = z.object({ user: z.object({ id: z.string().transform(Number) }), plan: z.string().default('free') });
const good = { user: { id: '7' } };
const parsed = { user: { id: 7 }, plan: 'free' };
const bad = { user: { id: 7 } } as never;
const echo = task('echo', (payload) => payload, { schema, ...atOnce });
const chain = job('chain', { schema, ...atOnce }).step((payload) => payload);
const stored = async (queue) => (await engine.stored(queue)).length;

test('a handler, its onFinish and a first step get what the schema makes of the payload', async () => {
  const { queue } = await openQueue();
  const finisher = task('finisher', (payload) => expect(payload).toEqual(parsed), {
    schema,
  }).onFinish((payload) => payload);
  for (const each of [echo, chain, finisher])
    expect(await run(queue, each, good)).toMatchObject({ payload: good, result: parsed });
});

test('a bad payload is refused at the push, with its path and its place, and nothing is queued', async () => {
  const { queue } = await openQueue();
  await expect(queue.push(echo, bad)).rejects.toThrow(/user\.id: .*expected string/);
  await expect(queue.push(chain, bad)).rejects.toMatchObject({ code: 'INVALID' });
  await expect(queue.pushMany(echo, [{ payload: good }, { payload: bad }])).rejects.toThrow(/message 2: .*user\.id/);
  expect(await stored(queue)).toBe(0);
});

onPostgres('a bad payload that came by SQL fails once, with the reason', async () => {
  const { queue } = await openQueue();
  for (const each of [echo, chain]) {
    const [{ id }] = await queue.sql`select pushpop.push(${each.name}::text, '{"user": {}}'::jsonb)::text as id`;
    await queue.drain([each]);
    const errors = [{ message: expect.stringContaining('user.id') }];
    expect(await queue.find(id)).toMatchObject({ state: 'failed', attempt: 1, errors });
  }
});

test('a push is checked as it will be stored, so one that could only fail is refused', async () => {
  const { queue } = await openQueue();
  const dated = task('dated', (date) => date.getTime(), { schema: z.date() });
  await expect(queue.push(dated, new Date(5))).rejects.toMatchObject({ code: 'INVALID' });
  await expect(queue.pushMany(dated, [{ payload: new Date(5) }])).rejects.toMatchObject({ code: 'INVALID' });
  expect(await stored(queue)).toBe(0);
});

test('a bad payload for a subtask fails the parent, and makes none of its subtasks', async () => {
  const { queue } = await openQueue();
  const parent = task('parent', (_, ctx) => [good, bad].map((each) => ctx.subtask(each, { task: echo })));
  const errors = [{ message: expect.stringContaining('user.id') }];
  expect(await run(queue, parent)).toMatchObject({ state: 'failed', errors });
  expect(await stored(queue)).toBe(1);
});

test('any Standard Schema will do, an asynchronous one too, and nothing else', async () => {
  const { queue } = await openQueue();
  const validate = async (value) =>
    value > 0 ? { value: -value } : { issues: [{ message: 'too low', path: [{ key: 'n' }] }] };
  const own = task('own', (n) => n, { schema: { '~standard': { version: 1, vendor: 'test', validate } } });
  expect((await run(queue, own, 2)).result).toBe(-2);
  await expect(queue.push(own, 0)).rejects.toThrow('n: too low');
  expect(() => task('t', () => {}, { schema: {} as never })).toThrow('must be a Standard Schema');
});
