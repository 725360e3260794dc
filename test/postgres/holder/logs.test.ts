import { job, PermanentError, task } from 'pushpop';
import { sleep, waitFor } from 'pushpop/steps';
import { expect, onTestFinished, test, vi } from 'vitest';
import { encodeLine, LogBuffer } from '../../../src/message/log-lines.js';
import { aborted, gate, openQueue, reaches } from '../../support/queue.js';

const said = async (queue, id) => (await queue.logs(id)).map(({ message }) => message);

test('lines outlast a rollback, a failure, a retry and a wait, and go when their message is pruned', async () => {
  const { queue } = await openQueue();
  let broken = true;
  const pay = job('pay')
    .step('charge', async (_, __, ctx) => {
      await ctx.transaction();
      ctx.log.warn('charging', { broken });
      if (broken) throw new PermanentError('declined');
    })
    .step('confirm', (_, __, ctx) => {
      ctx.log('asking');
      return ctx.waitFor('yes');
    });
  const id = await queue.push(pay);
  await queue.drain([pay]);
  broken = false;
  await queue.retry(id);
  await queue.drain([pay]);
  const time = expect.any(Date);
  expect(await queue.logs(id)).toEqual([
    { time, level: 'warn', message: 'charging', step: 'charge', attempt: 1, fields: { broken: true } },
    { time, level: 'warn', message: 'charging', step: 'charge', attempt: 1, fields: { broken: false } },
    { time, level: 'info', message: 'asking', step: 'confirm', attempt: 1, fields: {} },
  ]);

  await queue.cancel(id);
  expect(await queue.logs(id)).toHaveLength(3);
  await queue.setRetention({ completed: 0 });
  await expect.poll(() => queue.prune()).toBe(1);
  expect(await queue.sql`select from pushpop.logs`).toHaveLength(0);
});

test("a running handler's lines show, and so do its last words after a cancel", async () => {
  const { queue } = await openQueue();
  const slow = task('slow', async (_, ctx) => {
    ctx.log('begun');
    await aborted(ctx.signal);
    ctx.log('stopped');
  });
  const id = await queue.push(slow);
  queue.work([slow], { lease: '3s' });
  await expect.poll(() => said(queue, id)).toEqual(['begun']);
  await queue.cancel(id);
  await expect.poll(() => said(queue, id)).toEqual(['begun', 'stopped']);
});

test('a flood is cut to its newest lines, which says so, and odd text and secrets fail nothing', async () => {
  const { queue } = await openQueue({ log: () => {} });
  vi.stubEnv('SOME_TOKEN', 'hunter2-hunter2');
  onTestFinished(() => void vi.unstubAllEnvs());
  const circle: Record<string, unknown> = {};
  circle.self = circle;
  const flood = task('flood', async (_, ctx) => {
    for (let n = 1; n < 1500; n++) {
      ctx.log(`line ${n}`);
      if (n === 400) await ctx.progress(n);
    }
    ctx.log('a\0b\ud800 hunter2-hunter2', { circle, 'hunter2-hunter2': 1, long: 'x'.repeat(9000), more: 1 });
  });
  const id = await queue.push(flood);
  expect((await queue.drain([flood])).completed).toBe(1);
  const [notice, ...lines] = await queue.logs(id);
  expect(notice).toMatchObject({ level: 'warn', message: '500 lines cut here: only the newest are kept.' });
  expect(lines[0].message).toBe('line 501');
  expect(lines.at(-1)).toMatchObject({
    message: 'a\uFFFDb\uFFFD [secret]',
    fields: { circle: expect.stringContaining('Circular'), '[secret]': 1, '…': '1 more field cut' },
  });
  expect(JSON.stringify(lines.at(-1)).length).toBeLessThan(2400);
  expect(await queue.sql`select from pushpop.logs`).toHaveLength(1000);
});

test('a write that is sent again stores its lines once, and one with no lines does not name the log', async () => {
  const { queue } = await openQueue();
  const id = await queue.push('plain');
  const held = { id, token: crypto.randomUUID(), ms: 1000 };
  for (const _ of [1, 2]) {
    const logs = new LogBuffer();
    logs.add(encodeLine({ level: 'info', message: 'once', step: null, attempt: 1, fields: {} }));
    await queue.store.apply('released', [{ held: { ...held, logs }, write: { kind: 'released' } }]);
  }
  expect(await said(queue, id)).toEqual(['once']);

  await queue.sql`drop function pushpop._log`;
  const quiet = job('quiet')
    .step('one', () => 1)
    .step('two', () => Promise.reject(new PermanentError('no')));
  await queue.push(quiet);
  expect((await queue.drain([quiet])).failed).toBe(1);
});

test("a function job's replay stores none of its old lines again", async () => {
  const { queue } = await openQueue();
  const parked = gate();
  const order = job('order').run(async (_, step, ctx) => {
    ctx.log('start');
    await step('reserve', (ctx) => ctx.log('reserving'));
    const rest = step(sleep('20ms'));
    ctx.log('resting');
    await rest;
    ctx.log('rested');
    parked.open();
    await step(waitFor('paid'));
    ctx.log('end');
  });
  const id = await queue.push(order);
  queue.work([order]);
  await parked;
  await reaches(queue, id, 'waiting');
  await queue.signal('paid');
  await queue.wait(id);
  const lines = await queue.logs(id);
  expect(lines.map(({ message }) => message)).toEqual(['start', 'reserving', 'resting', 'rested', 'end']);
  expect(lines.map(({ step }) => step)).toEqual([null, 'reserve', null, null, null]);
});
