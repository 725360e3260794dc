import { configure, job, PermanentError, task } from 'pushpop';
import { twilio } from 'pushpop/steps';
import { expect, test } from 'vitest';
import { start } from '../support/process.js';
import { aborted, onPostgres, openQueue } from '../support/queue.js';
import { run } from '../support/run-task.js';
import { openSandbox } from '../support/sandbox.js';

const refuse = () => Promise.reject(new PermanentError('no'));

function listener() {
  const heard = [];
  return { heard, hear: (failure) => void heard.push(failure) };
}

test('a handler runs once each time its message fails for good, and not for a retry, a success or a cancel', async () => {
  const { heard, hear } = listener();
  const failing = (ok) => ok || Promise.reject(Object.assign(new Error('no'), { code: 'E' }));
  const flaky = task('flaky', failing, { retry: { attempts: 3, interval: 0 } }).onFailure(hear);
  const { queue } = await openQueue();
  await queue.push(flaky, true);
  await queue.cancel(await queue.push(flaky, false));
  const { id } = await run(queue, flaky, false);
  const failure = {
    id,
    topic: 'flaky',
    payload: false,
    error: { name: 'Error', message: 'no', code: 'E', attempt: 3, at: expect.any(Date) },
  };
  expect(heard).toMatchObject([failure]);
  await queue.retry(id);
  await queue.drain([flaky]);
  expect(heard).toMatchObject([failure, failure]);
});

test('a time-out starts the handler', async () => {
  const { heard, hear } = listener();
  const slow = job('slow', { timeout: 20, retry: { attempts: 1 } })
    .step('hang', (_, __, { signal }) => aborted(signal))
    .onFailure(hear);
  await run((await openQueue()).queue, slow);
  expect(heard).toMatchObject([{ error: { code: 'TIMEOUT', step: 'hang' } }]);
});

test('the handler gets a large payload, bytes and odd text whole', async () => {
  const { heard, hear } = listener();
  const picky = task('picky', refuse).onFailure(hear);
  const { queue } = await openQueue();
  const payloads = [{ text: 'x'.repeat(1_000_000) }, new Uint8Array([0, 255]), '\0\ud800"%s', null, undefined];
  const stored = [];
  for (const payload of payloads) stored.push((await run(queue, picky, payload)).payload);
  expect(heard.map(({ payload }) => payload)).toEqual(stored);
  expect([...heard[1].payload]).toEqual([0, 255]);
});

onPostgres(
  "the project's handler hears of a subtask and of its parent, and the parent's own only of the parent",
  async () => {
    const [own, all] = [listener(), listener()];
    const parent = job('parent')
      .step((_, __, ctx) => void ctx.subtask('part'))
      .subtask(refuse)
      .onFailure(own.hear);
    const box = await openSandbox([parent, configure({ onFailure: all.hear })]);
    const { id } = await box.run(parent, 'whole');
    expect(own.heard).toMatchObject([{ id, payload: 'whole' }]);
    expect(all.heard.map(({ payload }) => payload).sort()).toEqual(['part', 'whole']);
  },
);

onPostgres('a handler has its own retries, and its own failure starts no other', async () => {
  const calls = [];
  const broken = (name, error) => () => Promise.reject(calls.push(name) && error);
  const picky = task('picky', refuse).onFailure(broken('own', new Error('down')), { retry: { attempts: 2 } });
  const box = await openSandbox([picky, configure({ onFailure: broken('all', new PermanentError('down')) })]);
  await box.run(picky);
  await box.advance('1 hour');
  expect(calls.sort()).toEqual(['all', 'own', 'own']);
  const { messages } = await box.queue.list({ state: 'failed' });
  expect(messages.map(({ topic }) => topic).sort()).toEqual(['onFailure', 'picky', 'picky.onFailure']);
});

onPostgres("a schedule's broken `if` starts the handlers, and jobs with no name each keep their own", async () => {
  const all = listener();
  const text = (label) => twilio(({ error }) => ({ to: '+18005550100', body: `${label}: ${error.message}` }));
  const daily = job()
    .every('1 day', {
      at: '9am',
      if: () => {
        throw new Error('no calendar');
      },
    })
    .step(() => 1)
    .onFailure(text('daily'));
  const other = job().step(refuse).onFailure(text('other'));
  const box = await openSandbox([daily, other, configure({ onFailure: all.hear })]);
  await box.run(other);
  await box.advance('1 day');
  expect((await box.sent('sms')).map(({ body }) => body)).toEqual([
    'other: no',
    expect.stringMatching(/^daily: .*no calendar/),
  ]);
  expect(all.heard).toHaveLength(2);
});

test('a handler that is no function, or is given twice, is refused by name', () => {
  expect(() => job('j').onFailure('text me')).toThrow(/^job "j": onFailure/);
  expect(() => task('t', refuse).onFailure(refuse).onFailure(refuse)).toThrow(/^task "t": .onFailure is given twice/);
  expect(() => configure({ onFailure: null })).toThrow(/^configure: onFailure/);
});

test('a message that kills its process starts its failure handler once', async () => {
  const { queue, url } = await openQueue();
  const id = await queue.push('deadly', 7);
  const { child } = start('test/fixtures/dies.ts', [], { env: { DATABASE_URL: url } });
  await expect.poll(() => child.signalCode).toBe('SIGKILL');

  const heard = [];
  const deadly = task('deadly', () => {}, { retry: { attempts: 1 } }).onFailure((failure) => void heard.push(failure));
  const worker = queue.work([deadly], { poll: 50 });
  await expect
    .poll(() => heard)
    .toMatchObject([{ id, payload: 7, error: { message: expect.stringContaining('lease') } }]);
  await worker.stop();
  expect((await queue.stats())[1]).toMatchObject({ topic: 'deadly.onFailure', completed: 1, ready: 0, pending: 0 });
});
