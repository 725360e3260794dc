import { job, task } from 'pushpop';
import { ses, waitFor } from 'pushpop/steps';
import { expect, test } from 'vitest';
import { runOnce } from '../../src/host/once.js';
import { definitionOf, definitionsOf } from '../../src/worker/definition.js';
import { openQueue } from '../support/queue.js';

const previewOnce = (queue, target) =>
  runOnce(queue, definitionsOf([target]), {
    definition: definitionOf(target),
    payload: null,
    preview: true,
    signals: false,
  });

test.each(['retry', 'rerun'])('a failed single preview sends nothing when a real worker runs its %s', async (how) => {
  const { queue } = await openQueue();
  let broken = true;
  const welcome = job('welcome')
    .step('check', () => (broken ? Promise.reject(new Error('broken')) : 'fine'))
    .step(ses({ from: 'a@example.com', to: 'b@example.com', subject: 'Hello', text: 'Hello' }));
  const { id, state } = await previewOnce(queue, welcome);
  expect(state).toBe('failed');
  broken = false;
  await queue[how](id);
  await queue.drain([welcome]);
  expect((await queue.list({ state: 'completed' })).messages).toMatchObject([{ result: { preview: true } }]);
});

test('a preview takes, resumes and removes nothing real, through its client or its transaction', async () => {
  const { queue, logs } = await openQueue();
  const real = task('real', () => 'done');
  const waiting = job('waiting').step(waitFor('go'));
  const ids = [await queue.push(waiting), await queue.push(real), await queue.push(real)];
  await queue.drain([waiting]);
  await (await queue.pop('real')).complete();
  await queue.setRetention({ completed: 0 });

  const meddler = task('meddler', async (_, { queue: client, transaction }) => {
    const tx = await transaction();
    await client.work([real]).stop();
    await client.close();
    return [
      await client.pop('real'),
      (await client.drain([real])).completed,
      await client.prune(),
      (await tx`select from pushpop.pop('real')`).length,
      (await tx`select pushpop.signal('go') as resumed`)[0].resumed,
      (await client.find(ids[2])).state,
    ];
  });
  expect((await previewOnce(queue, meddler)).result).toEqual([null, 0, 0, 0, 0, 'ready']);
  expect(await Promise.all(ids.map(async (id) => (await queue.find(id)).state))).toEqual([
    'waiting',
    'completed',
    'ready',
  ]);
  expect(logs.map(({ message }) => message)).toContain('preview, not done: queue.pop');
});
