// A run that outlasts one invocation of the consumer, written as a chain and as a function.
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { consumerHandler } from '../../src/aws/index.js';
import { job } from '../../src/index.js';
import { readStored } from '../../src/postgres/operator/inspect.js';
import { aborted, openQueue } from '../support/queue.js';

/** The consumer starts steps for two seconds, and cuts off what still runs two seconds later. */
const context = { getRemainingTimeInMillis: () => 6500 };

/** Pushes the same named steps as a chain, as a function's loop, and as a loop that has a second step beside each. */
async function pushEachWay(names, work) {
  const { queue, url } = await openQueue();
  vi.stubEnv('DATABASE_URL', url);
  const ran = { chain: [], loop: [], pairs: [] };
  const noted = (name, ctx) => {
    ran[ctx.topic].push(name);
    return work(name, ctx, ran[ctx.topic]);
  };
  const chain = job('chain');
  for (const name of names) chain.step(name, (_, __, ctx) => noted(name, ctx));
  const loop = job('loop').run(async (_, step) => {
    for (const name of names) await step(name, (ctx) => noted(name, ctx));
  });
  const pairs = job('pairs').run(async (_, step) => {
    for (const name of names) await Promise.all([step(name, (ctx) => noted(name, ctx)), step('beside', () => {})]);
  });
  const files = { 'jobs/a.ts': async () => ({ chain, loop, pairs }) };
  const handler = consumerHandler({ builtAt: new Date().toISOString(), files });
  const ids = await Promise.all(Object.keys(ran).map((topic) => queue.push(topic)));

  /** Invokes the consumer once, and gives each run as it then is. */
  return async () => {
    await handler({}, context);
    return (await Promise.all(ids.map((id) => readStored(queue.db, id)))).map(({ topic, state, errors, steps }) => ({
      topic,
      state,
      errors,
      ran: [...ran[topic]],
      saved: steps.map(({ step }) => step.name).filter((name) => name !== 'beside'),
    }));
  };
}

test('a run is handed to the next invocation between steps, with no error and no step repeated', async () => {
  const names = [...'abcdefghijkl'];
  const invoke = await pushEachWay(names, () => sleep(250));
  let runs = await invoke();
  for (const run of runs) {
    expect(run).toMatchObject({ state: 'ready', errors: [], saved: run.ran });
    expect(run.saved).toContain('a');
  }
  for (let n = 0; n < names.length && runs.some(({ state }) => state === 'ready'); n++) runs = await invoke();
  for (const run of runs) expect(run).toMatchObject({ state: 'completed', errors: [], ran: names, saved: names });
});

/** Step "a" uses up the start of the invocation. Step "b" lasts until it is cut off, the first `times` that it runs. */
const hangs = (times) => (name, ctx, ran) =>
  name === 'a' ? sleep(600) : ran.length <= 1 + times && aborted(ctx.signal).then(() => {});

const cutOff = { code: 'DEADLINE', step: 'b', message: expect.stringContaining('runs again') };

test('a step that the deadline cuts off runs again in the next invocation, and those before it do not', async () => {
  const invoke = await pushEachWay(['a', 'b'], hangs(1));
  for (const run of await invoke()) expect(run).toMatchObject({ state: 'ready', errors: [cutOff], saved: ['a'] });
  for (const run of await invoke()) expect(run).toMatchObject({ state: 'completed', ran: ['a', 'b', 'b'] });
});

test('a step that is too long for a whole invocation fails its run, and is named', async () => {
  const invoke = await pushEachWay(['a', 'b'], hangs(2));
  await invoke();
  const tooLong = { ...cutOff, message: expect.stringContaining('step "b" is too long') };
  for (const run of await invoke())
    expect(run).toMatchObject({ state: 'failed', errors: [cutOff, tooLong], ran: ['a', 'b', 'b'] });
});
