import { job, task } from 'pushpop';
import { call, sleep, waitFor } from 'pushpop/steps';
import { describe, expect, onTestFinished, test } from 'vitest';
import { collectProject } from '../../src/host/project.js';
import { readRun } from '../../src/http/admin/message.js';
import { totalsOf } from '../../src/http/admin/stretches.js';
import { gate, openQueue, reaches } from '../support/queue.js';
import { openSandbox } from '../support/sandbox.js';
import { FORMS, jobAs } from './forms.js';

const paid = { timedOut: false, payload: 'in full' };
const listeners = async ({ sql }) => (await sql`select from pushpop.waits where heard_at is null`).length;

describe.each([
  ['its own time-out', (step) => step(waitFor({ signal: 'paid', timeout: 100 }))],
  ['a sleep that it races', (step) => Promise.race([step(waitFor('paid')), step(sleep(100))])],
  ["its step's time-out", (step) => step(waitFor('paid'), { timeout: 100 })],
])('a signal that came while another step ran is not beaten by %s', (_, wait) => {
  test.each([1, 3])('in %i runs', async (count) => {
    const box = await openSandbox([task('idle', () => {})]);
    const { queue } = box;
    const packed = gate();
    onTestFinished(packed.open);
    const order = job('order').run((_, step) => Promise.all([wait(step), step('pack', () => packed)]));
    const ids = await queue.pushMany(order, Array(count).fill({ payload: null }));
    queue.work([order]);
    // One run gets a signal that is sent at once. Several get it only if they all wait for it.
    if (count > 1) await expect.poll(() => listeners(queue)).toBe(count);
    await queue.signal('paid', 'in full');
    const anySaved = async () => (await queue.sql`select from pushpop.live where steps is not null`).length;
    await expect.poll(() => box.advance(50).then(anySaved)).toBe(count);
    packed.open();
    for (const id of ids) expect((await reaches(queue, id, 'completed')).result[0]).toEqual(paid);
  });
});

test('a signal that comes after the time-out is left for the next run', async () => {
  const box = await openSandbox([task('idle', () => {})]);
  const order = job('order').run((_, step) =>
    Promise.all([step(waitFor({ signal: 'paid', timeout: '1h' })), step(waitFor('packed'))]),
  );
  const id = await box.queue.push(order);
  await box.queue.drain([order]);
  await box.queue.signal('packed');
  await box.advance('2h');
  expect(await box.queue.signal('paid', 'in full')).toBe(0);
  const next = await box.queue.push(order);
  await box.queue.drain([order]);
  await box.queue.signal('packed');
  await box.queue.drain([order]);
  expect([(await box.find(id)).result[0], (await box.find(next)).result[0]]).toEqual([{ timedOut: true }, paid]);
});

test.each([3, 300])('each of %i runs gets both of two signals that are sent together', async (count) => {
  const both = job('both').run((_, step) => Promise.all([step(waitFor('prices')), step(waitFor('stock'))]));
  const box = await openSandbox([both]);
  const ids = await box.queue.pushMany(both, Array(count).fill({ payload: null }));
  await box.settle();
  await box.queue.sql.begin(async (tx) => {
    expect([await box.queue.signal('prices', 1, { tx }), await box.queue.signal('stock', 2, { tx })]).toEqual([
      count,
      count,
    ]);
  });
  await box.queue.drain([both], { concurrency: count });
  for (const id of ids) expect((await box.queue.find(id)).result).toMatchObject([{ payload: 1 }, { payload: 2 }]);
  expect(await box.queue.sql`select name from pushpop.waits union all select name from pushpop.signals`).toHaveLength(
    0,
  );
});

test('a loop over two signals sees each once, in order, however they crowd', async () => {
  const loop = job('loop').run(async (_, step) => {
    const seen = [];
    while (seen.length < 4) seen.push((await Promise.race([step(waitFor('a')), step(waitFor('b'))])).payload);
    return seen;
  });
  const box = await openSandbox([loop]);
  const { id } = await box.run(loop);
  for (const [n, name] of ['a', 'b', 'b', 'a'].entries()) await box.queue.signal(name, n);
  await box.settle();
  expect((await box.find(id)).result).toEqual([0, 1, 2, 3]);
});

test("a sender's open transaction holds up neither the run that it tells nor its worker", async () => {
  const { queue } = await openQueue();
  const packed = gate();
  const order = job('order').run(
    async (_, step) => (await Promise.all([step(waitFor('paid')), step('pack', () => packed)]))[0],
  );
  const id = await queue.push(order);
  queue.work([order], { poll: 50 });
  await expect.poll(() => listeners(queue)).toBe(1);
  await queue.sql.begin(async (tx) => {
    expect(await queue.signal('paid', 'in full', { tx })).toBe(1);
    packed.open();
    await reaches(queue, id, 'waiting');
  });
  expect((await reaches(queue, id, 'completed')).result).toEqual(paid);
});

test('a signal that a run heard is still there when the run has failed and is retried', async () => {
  const { queue } = await openQueue();
  let packed = gate();
  const pack = () => packed.then((jam) => jam && Promise.reject(new Error(jam)));
  const order = job('order', { retry: { attempts: 1 } }).run((_, step) =>
    Promise.all([step(waitFor('paid')), step('pack', pack)]),
  );
  const id = await queue.push(order);
  queue.work([order]);
  await expect.poll(() => listeners(queue)).toBe(1);
  await queue.signal('paid', 'in full');
  packed.open('jammed');
  await reaches(queue, id, 'failed');
  packed = Promise.resolve();
  await queue.retry(id);
  expect((await reaches(queue, id, 'completed')).result[0]).toEqual(paid);
});

test("a step's own timeout fails its wait and cancels its call, and a retry begins them again", async () => {
  const slow = task('slow', (_, ctx) => (ctx.state ? 'done' : ctx.setState(1).then(() => ctx.defer('4 days'))));
  const waits = job('waits').run((_, step) => step(waitFor('paid'), { timeout: '3 days' }));
  const calls = job('calls').run((_, step) => step(call(slow), { timeout: '3 days' }));
  const box = await openSandbox([slow, waits, calls]);
  const ids = [(await box.run(waits)).id, (await box.run(calls)).id];
  await box.advance('71 hours');
  for (const id of ids) expect((await box.find(id)).state).toBe('waiting');
  await box.advance('2 hours');
  for (const id of ids) expect(await box.find(id)).toMatchObject({ state: 'failed', errors: [{ code: 'TIMEOUT' }] });
  const children = async () => (await box.queue.list({ topic: 'slow' })).messages.map(({ state }) => state);
  expect(await children()).toEqual(['discarded']);

  await box.queue.retryAll({ state: 'failed' });
  await box.settle();
  expect(await children()).toEqual(['ready', 'discarded']);
  expect(await box.queue.signal('paid')).toBe(1);
});

test.each(FORMS)("the job's own timeout does not bound the waits of a %s", async (form) => {
  const child = task('child', () => 'done');
  const steps = { paid: waitFor('paid'), rest: sleep('1h'), child: call(child, null, { delay: '1h' }) };
  const order = jobAs(form, 'order', steps, { timeout: '1 minute' });
  const box = await openSandbox([order, child]);
  const { id } = await box.run(order);
  await box.advance('1h');
  await box.queue.signal('paid');
  await box.advance('3h');
  expect(await box.find(id)).toMatchObject({ state: 'completed', result: 'done' });
});

test.each(['before', 'after'])('a function that hangs outside its steps, %s the first, times out', async (when) => {
  const { queue } = await openQueue();
  const hangs = job('hangs', { timeout: 50, retry: { attempts: 1 } }).run(async (_, step) => {
    if (when === 'after') await step('first', () => {});
    await gate();
  });
  const id = await queue.push(hangs);
  await queue.drain([hangs], { timeout: '10s' });
  expect(await queue.find(id)).toMatchObject({ state: 'failed', errors: [{ code: 'TIMEOUT' }] });
});

test("a sleep keeps its end when a deploy puts a step before it, and that step does not get the sleep's state", async () => {
  const box = await openSandbox([task('idle', () => {})]);
  const states = [];
  const id = await box.queue.push('trial');
  await box.queue.drain([jobAs('chain', 'trial', { rest: sleep('1 day') })]);
  await box.advance('1 day');
  await box.queue.drain([jobAs('chain', 'trial', { added: (ctx) => states.push(ctx.state), rest: sleep('1 day') })]);
  expect([(await box.find(id)).state, states]).toEqual(['completed', [undefined]]);
});

test('an unnamed call that a deploy puts before another does not get its result', async () => {
  const [one, two] = ['one', 'two'].map((name) => task(name, () => name));
  const version = (...targets) =>
    job('calls').run(async (_, step) => {
      for (const target of targets) await step(call(target));
      await step(waitFor('go'));
    });
  const { queue } = await openQueue();
  const id = await queue.push('calls');
  await queue.drain([version(two), two]);
  await queue.signal('go');
  await queue.drain([version(one, two), one, two]);
  expect((await queue.find(id)).errors).toMatchObject([
    { message: expect.stringMatching(/was for "two", and is now for "one"/) },
  ]);
});

test.each(FORMS)(
  'a step of a %s that fails after its wait has its signal and its state again on a retry',
  async (form) => {
    const { queue } = await openQueue();
    let broken = true;
    const order = jobAs(form, 'order', {
      async ship(ctx) {
        if (!ctx.state) await ctx.setState(broken ? 'asked' : 'asked twice');
        const { payload } = ctx.waitFor('paid');
        if (broken) throw new Error('broken');
        return [ctx.state, payload];
      },
    });
    const id = await queue.push(order);
    await queue.drain([order]);
    await queue.signal('paid', 'in full');
    await queue.drain([order]);
    broken = false;
    expect(await queue.retry(id)).toBe(true);
    await queue.drain([order]);
    expect((await queue.find(id)).result).toEqual(['asked', 'in full']);
  },
);

test('a wait that is named by its position gets its signal when a deploy gives that name to another step', async () => {
  const { queue } = await openQueue();
  const wait = (_, __, ctx) => ctx.waitFor('paid');
  const id = await queue.push('order');
  await queue.drain([job('order').step(wait)]);
  await queue.signal('paid', 'in full');
  await queue.drain([
    job('order')
      .step(() => 'added')
      .step(wait),
  ]);
  expect((await queue.find(id)).result).toEqual(paid);
});

test.each(FORMS)('the time line of a %s shows a sleep of any name as one', async (form) => {
  const trial = jobAs(form, 'trial', { 'cool off': sleep('1 day'), end: () => {} });
  const box = await openSandbox([trial]);
  const { id } = await box.run(trial);
  const slept = async () =>
    totalsOf((await readRun(box.queue.db, collectProject({ trial: { trial } }), id)).stretches).get('sleep');
  await box.advance('1 hour');
  expect(Math.round((await slept()) / 3_600_000)).toBe(1);
  await box.advance('1 day');
  expect(Math.round((await slept()) / 3_600_000)).toBe(24);
});

test("a chain's sleep keeps its end when a deploy renames it", async () => {
  const box = await openSandbox([task('idle', () => {})]);
  const id = await box.queue.push('trial');
  await box.queue.drain([job('trial').step(sleep('1 day'))]);
  await box.advance('1 day');
  await box.queue.drain([job('trial').step('cool off', sleep('1 day'))]);
  expect((await box.find(id)).state).toBe('completed');
});

test('a call that a retry has revived has its timeout again', async () => {
  let broken = true;
  const slow = task('slow', (_, ctx) => (broken ? Promise.reject(new Error('down')) : ctx.defer('1 day')), {
    retry: { attempts: 1 },
  });
  const calls = job('calls').run((_, step) => step(call(slow), { timeout: '1h' }));
  const box = await openSandbox([slow, calls]);
  const { id } = await box.run(calls);
  await box.advance('1 day');
  broken = false;
  await box.queue.retry(id);
  await box.advance('59 minutes');
  expect((await box.find(id)).state).toBe('waiting');
  await box.advance('2 minutes');
  expect((await box.find(id)).errors.at(-1).code).toBe('TIMEOUT');
});
