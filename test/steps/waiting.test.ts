import { job, PermanentError } from 'pushpop';
import { sleep, waitFor } from 'pushpop/steps';
import { expect, test } from 'vitest';
import { openQueue } from '../support/queue.js';
import { openSandbox } from '../support/sandbox.js';

const waiter = job('waiter', { retry: { attempts: 1 } }).step(waitFor((options) => options));

test.each([
  ['90m', '2030-01-31T01:30:00Z'],
  ['1 month', '2030-02-28T00:00:00Z'],
  ['2 years 1 month 1 day', '2032-03-01T00:00:00Z'],
  [{ until: '2030-06-01T09:00:00+02:00' }, '2030-06-01T07:00:00Z'],
  [new Date('2030-03-01T00:00:00Z'), '2030-03-01T00:00:00Z'],
])('sleep(%j) on 31 January wakes at %s, holds nothing, and passes the response on', async (length, waking) => {
  const nap = job('nap', { retry: { attempts: 1 } })
    .step(sleep(length))
    .step((input) => `${input}!`);
  const box = await openSandbox([nap], { now: '2030-01-31T00:00:00Z' });
  const { id } = await box.run(nap, 'hi');
  await box.advance(new Date(waking) - box.now - 1);
  expect(await box.find(id)).toMatchObject({ state: 'ready', attempt: 0, stateTime: new Date(waking) });
  await box.advance(1);
  expect(await box.find(id)).toMatchObject({ state: 'completed', result: 'hi!', errors: [] });
});

test('a signal resumes every run that waits for it, with its payload, and a time-out can be told from null', async () => {
  const box = await openSandbox([waiter]);
  const runs = [];
  for (const options of ['go', { signal: 'go', timeout: '1h' }, { signal: 'other', timeout: '1h' }, 'empty'])
    runs.push(await box.run(waiter, options));
  expect(runs).toMatchObject([
    { state: 'waiting', stateTime: null },
    { stateTime: new Date('2030-01-07T01:00Z') },
    {},
    {},
  ]);

  expect(await box.queue.signal('go', { text: '\0\ud83d' })).toBe(2);
  await box.queue.sql`select pushpop.signal('empty')`;
  await box.advance('1h');
  const got = { timedOut: false, payload: { text: '\0\ud83d' } };
  const results = await Promise.all(runs.map(async ({ id }) => (await box.find(id)).result));
  expect(results).toEqual([got, got, { timedOut: true }, { timedOut: false, payload: null }]);
});

test('a signal that comes first is kept for one run, and each step has a wait of its own', async () => {
  const twice = job('twice').step('a', waitFor('s')).step('b', waitFor('s')).step('c', waitFor('s'));
  const box = await openSandbox([twice]);
  for (const n of [1, 2]) expect(await box.queue.signal('s', n)).toBe(0);
  await box.queue.sql
    .begin((tx) => box.queue.signal('s', 3, { tx }).then(() => Promise.reject(new Error('no'))))
    .catch(() => {});
  const { state, responses } = await box.run(twice);
  expect([state, responses.a.payload, responses.b.payload]).toEqual(['waiting', 1, 2]);
});

test('a signal is not lost when its step fails and the run is retried', async () => {
  let broken = true;
  const fragile = job('fragile').step((_, __, ctx) => {
    const { payload } = ctx.waitFor('s');
    if (broken) throw new PermanentError('no');
    return payload;
  });
  const box = await openSandbox([fragile]);
  await box.queue.signal('s', 'kept');
  const { id, state } = await box.run(fragile);
  broken = false;
  await box.queue.retry(id);
  await box.settle();
  expect([state, (await box.find(id)).result]).toEqual(['failed', 'kept']);
});

test('no signal is lost when it races the start of its wait', async () => {
  const { queue } = await openQueue();
  const racer = job('racer')
    .step('send', (n, _, ctx) => void ctx.queue.signal(`s${n}`, n))
    .step(waitFor((_, __, ctx) => `s${ctx.id}`));
  queue.work([racer], { concurrency: 20 });
  await queue.pushMany(
    racer,
    Array.from({ length: 200 }, (_, n) => ({ payload: n + 1 })),
  );
  await expect.poll(async () => (await queue.stats())[0].completed).toBe(200);
});

test('a length or a signal that makes no sense is refused at definition', () => {
  expect(() => sleep('a while')).toThrow('sleep: the length "a while" is not a duration');
  expect(() => sleep({ until: 'tomorrow' })).toThrow('until "tomorrow" has "tomorrow", which is not a time');
  expect(() => waitFor({ signal: 's', timeout: 'soon' })).toThrow('waitFor: timeout "soon"');
  expect(() => waitFor({ name: 's' })).toThrow('unknown option "name"');
});
