import { defineStep, job } from 'pushpop';
import { expect, test } from 'vitest';
import { gate, openQueue, reaches } from '../support/queue.js';

async function run(queue, definition, input?) {
  const id = await queue.push(definition, input);
  await queue.drain([definition]);
  return queue.find(id);
}

const now = { retry: { interval: 0 } };
const failOnce = (_, __, ctx) => {
  if (ctx.attempt === 1) throw new Error('once');
};

test('each step gets the last response, and all of them by name, plugin or position', async () => {
  const { queue } = await openQueue();
  const add = defineStep('add', ({ amount }, { response, step }) => ({ sum: response + amount, step }));
  const chain = job('chain')
    .step((input) => input + 1)
    .step(add((_, responses) => ({ amount: responses[1] })))
    .step('again', (last, responses, ctx) => add({ amount: 10 })(last.sum, responses, ctx))
    .step((_, responses) => responses);
  expect((await run(queue, chain, 1)).result).toEqual({
    1: 2,
    add: { sum: 4, step: 'add' },
    again: { sum: 14, step: 'again' },
  });
});

test('only false ends a run early', async () => {
  const { queue } = await openQueue();
  const seen = [];
  const guarded = job('guarded')
    .step((index) => [0, '', null, undefined, false][index])
    .step((value) => void seen.push(value));
  for (const index of [0, 1, 2, 3, 4]) expect((await run(queue, guarded, index)).state).toBe('completed');
  expect(seen).toEqual([0, '', null, undefined]);
});

test('a retry resumes at the failed step, and each step counts its attempts afresh', async () => {
  const { queue } = await openQueue();
  const calls = [];
  const step = (_, __, ctx) => calls.push(`${ctx.step}${ctx.attempt}`) && failOnce(_, __, ctx);
  const flaky = job('flaky', { retry: { attempts: 2, interval: 0 } })
    .step('a', step)
    .step('b', step)
    .step('c', step);
  const { state, errors } = await run(queue, flaky);
  expect(state).toBe('completed');
  expect(calls).toEqual(['a1', 'a2', 'b1', 'b2', 'c1', 'c2']);
  expect(errors.map((error) => error.step)).toEqual(['a', 'b', 'c']);
});

test('a step sees the same values whether or not a retry came in between', async () => {
  const { queue } = await openQueue();
  const value = () => ({
    date: new Date(5),
    big: 2n ** 70n,
    bytes: new Uint8Array([1]),
    buffer: Buffer.from('hi'),
    empty: Buffer.alloc(0),
    map: new Map([[1, undefined]]),
    text: '\0\ud83d"</script>',
    nan: Number.NaN,
  });
  const seen = [];
  const twice = job('twice', now)
    .step('make', value)
    .step('spoil', (made) => void made.date.setTime(9))
    .step('look', (_, responses, ctx) => seen.push(responses.make) && failOnce(_, responses, ctx));
  await run(queue, twice);
  expect(seen).toStrictEqual([value(), value()]);
});

test.each([
  ['a function', () => ({ callback() {} }), /response of step "bad" cannot be stored at .callback/],
  ['too large', () => 'x'.repeat(2 ** 22), /response of step "bad" is over the limit of 4 MiB/],
])('a response that is %s fails the run at once and names the step', async (_, bad, message) => {
  const { queue } = await openQueue();
  const failed = await run(
    queue,
    job('j', now)
      .step('bad', bad)
      .step(() => 1),
  );
  expect(failed).toMatchObject({ state: 'failed', errors: [{ step: 'bad', message: expect.stringMatching(message) }] });
});

test('after a deploy a run finds its place by name, and fails if that step has gone', async () => {
  const { queue } = await openQueue();
  const calls = [];
  const version = (...names) =>
    names.reduce(
      (chain, name) =>
        chain.step(name, () => {
          if (name === 'broken') throw new Error('no');
          calls.push(name);
        }),
      job('j', { retry: { attempts: 1 } }),
    );

  const { id } = await run(queue, version('fetch', 'send', 'broken'));
  await queue.retry(id);
  await queue.drain([version('fetch', 'mended')]);
  expect((await queue.find(id)).errors.at(-1).message).toMatch(/after step "send", which the job no longer has/);

  await queue.retry(id);
  await queue.drain([version('new', 'send', 'fetch', 'mended')]);
  expect((await queue.find(id)).state).toBe('completed');
  expect(calls).toEqual(['fetch', 'send', 'mended']);
});

test('ctx.previous is the last completed run, and outlasts the history', async () => {
  const { queue } = await openQueue();
  const compare = job('compare', { retry: { attempts: 1 } })
    .step('count', (n) => n)
    .step('change', (n, _, { previous }) => (n < 0 ? Promise.reject(new Error('no')) : n - (previous?.count ?? 0)));
  expect((await run(queue, compare, 5)).result).toBe(5);
  expect((await run(queue, compare, -1)).state).toBe('failed');
  await queue.setRetention({ completed: 0, failed: 0 });
  expect(await queue.prune()).toBe(2);
  expect((await run(queue, compare, 7)).result).toBe(2);
});

test('a stopping worker hands a job back between steps, at no cost', async () => {
  const { queue } = await openQueue();
  const [started, finish] = [gate(), gate()];
  const calls = [];
  const two = job('two')
    .step('a', () => calls.push('a') && (started.open() ?? finish))
    .step('b', (_, __, ctx) => calls.push(`b${ctx.attempt}`));
  const id = await queue.push(two);
  const worker = queue.work([two]);
  await started;
  const stopped = worker.stop();
  finish.open();
  await stopped;
  expect(calls).toEqual(['a']);
  queue.work([two]);
  await reaches(queue, id, 'completed');
  expect(calls).toEqual(['a', 'b1']);
});

test('mistakes are refused at definition, with the name of the job', () => {
  const plugin = defineStep('plugin', () => 1);
  expect(() => job('j').step(plugin({})).step(plugin({}))).toThrow('job "j": two steps are named "plugin"');
  expect(() => job('j').step('a')).toThrow('job "j": a step must be a function');
  expect(() => job('j').every('1 day', { at: 'Munday 12:30' })).toThrow(/^job "j": at "Munday 12:30"/);
  expect(() => job('j').every('1 day', { zone: 'UTC' })).toThrow('job "j": unknown option "zone"');
  expect(() => job('j').every('1 day').cron('@daily')).toThrow('two schedules');
});
