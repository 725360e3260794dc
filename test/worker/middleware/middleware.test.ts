import { Registry } from 'prom-client';
import { job, logging, PermanentError, prometheus, task } from 'pushpop';
import { expect, test } from 'vitest';
import { openQueue } from '../../support/queue.js';

const outcomes = task('t', (how, ctx) => {
  if (how === 'defer') ctx.defer('1h');
  if (how === 'discard') ctx.discard();
  if (how === 'throw') throw new Error('again');
  if (how === 'fail') throw new PermanentError('never');
});
const each = ['ok', 'ok', 'defer', 'discard', 'throw', 'fail'].map((payload) => ({ payload }));

test("the worker's middleware wraps the task's, and can change the result or the outcome", async () => {
  const { queue } = await openQueue();
  const calls = [];
  const layer = (name) => async (ctx, next) => {
    calls.push(`${name} ${ctx.topic} ${ctx.payload}`);
    if (ctx.payload === 'spam') ctx.discard();
    return `${name}(${await next()})`;
  };
  const steps = job('j', { middleware: [layer('own')] })
    .step((n) => n + 1)
    .step((n) => n * 2);
  const [good, spam] = await queue.pushMany(steps, [{ payload: 1 }, { payload: 'spam' }]);
  await queue.drain([steps], { middleware: [layer('worker')], concurrency: 1 });
  expect(calls).toEqual(['worker j 1', 'own j 1', 'worker j spam']);
  expect((await queue.find(good)).result).toBe('worker(own(4))');
  expect((await queue.find(spam)).state).toBe('discarded');
});

test('middleware that throws fails the attempt, even after the handler has succeeded', async () => {
  const { queue } = await openQueue();
  const id = await queue.push(outcomes, 'ok');
  await queue.drain([outcomes], { middleware: [(_, next) => next().then(() => Promise.reject(new Error('late')))] });
  expect(await queue.find(id)).toMatchObject({ state: 'ready', errors: [{ message: 'late' }] });
});

test('logging notes the start and the status of each attempt', async () => {
  const { queue, logs } = await openQueue();
  const ids = await queue.pushMany(outcomes, each);
  await queue.drain([outcomes], { middleware: [logging()], concurrency: 1 });
  expect(logs[0]).toEqual({ level: 'info', message: 'started', job: 't', id: ids[0], attempt: 1 });
  const statuses = logs.filter(({ message }) => message === 'ended').map(({ status }) => status);
  expect(statuses).toEqual(['completed', 'completed', 'deferred', 'discarded', 'retrying', 'failed']);
});

test('prometheus counts executions, times them, and gauges depth and age', async () => {
  const { queue } = await openQueue();
  const registry = new Registry();
  const metrics = prometheus({ registry });
  await queue.pushMany(outcomes, each);
  await queue.push('odd "name"\n', 1, { at: new Date(Date.now() - 100_000) });
  await queue.drain([outcomes], { middleware: [metrics] });

  const text = await metrics.text();
  expect(text.split('\n')).toEqual(
    expect.arrayContaining([
      'pushpop_executions_total{task="t",status="completed"} 2',
      'pushpop_executions_total{task="t",status="deferred"} 1',
      'pushpop_executions_total{task="t",status="failed"} 1',
      'pushpop_execution_duration_seconds_count{task="t"} 6',
      'pushpop_messages{topic="t",state="ready"} 2',
    ]),
  );
  expect(text).toMatch(/^pushpop_oldest_ready_seconds\{topic="odd \\"name\\"\\n"\} 1\d\d/m);
  await queue.close();
  expect(await registry.metrics()).toContain('status="completed"} 2');
});
