import { AsyncLocalStorage } from 'node:async_hooks';
import { job, task } from 'pushpop';
import { call, waitFor } from 'pushpop/steps';
import { expect, test } from 'vitest';
import { ONCE, sharedQueue } from '../jobs/function/shared.js';
import { gate, reaches } from '../support/queue.js';
import { FORMS, jobAs } from './forms.js';

const db = sharedQueue();

/** A schema that passes until `expire`, as "must be in the future" does, and gives what `make` makes. */
function expiring(make = (value) => value) {
  let expired = false;
  const validate = (value) => (expired ? { issues: [{ message: 'must be in the future' }] } : { value: make(value) });
  return { schema: { '~standard': { version: 1, vendor: 'test', validate } }, expire: () => (expired = true) };
}

const WAITERS = {
  function: (name, options) => job(name, options).run((input, step) => step(waitFor(name)).then(() => input)),
  chain: (name, options) => job(name, options).step((input, _, ctx) => ctx.waitFor(name) && input),
  task: (name, options) =>
    task(name, (_, ctx) => ctx.subtask(null, { task: job(`${name} part`).step(waitFor(name)) }), options).onFinish(
      (input) => input,
    ),
};

test.each(Object.keys(WAITERS))('a %s wakes with the input that its schema first made', async (form) => {
  let made = 0;
  for (const [name, make, expected] of [
    [`${form} same`, undefined, 5],
    [`${form} made`, (n) => ({ at: new Date(n), id: ++made }), { at: new Date(5).toISOString(), id: 1 }],
  ]) {
    const { schema, expire } = expiring(make);
    const targets = [WAITERS[form](name, { schema }), job(`${name} part`).step(waitFor(name))];
    const id = await db.queue.push(name, 5);
    await db.resume(id, targets);
    expire();
    await db.queue.signal(name);
    expect(await db.resume(id, targets)).toMatchObject({ state: 'completed', result: expected });
  }
});

test.each(FORMS)('a %s that is retried has the input and the previous run that it had seen', async (form) => {
  const { schema, expire } = expiring();
  const name = `${form} retried`;
  const quick = jobAs(form, name, { id: (ctx) => ctx.id });
  const seen = [];
  const look = (ctx) => (seen.push(ctx.previous.id) === 1 ? Promise.reject(new Error('down')) : 'fine');
  const failing = (steps) => jobAs(form, name, steps, { schema });
  const first = await db.run(quick);
  const { id } = await db.run(failing({ saved: () => {}, look }));
  const early = await db.run(failing({ look: () => Promise.reject(new Error('down')) }));
  await db.run(quick);
  expire();
  expect((await db.retry(id, failing({ saved: () => {}, look }))).state).toBe('completed');
  expect(seen).toEqual([first.id, first.id]);
  expect((await db.retry(early.id, failing({ look: () => {} }))).state).toBe('completed');
});

test("a step runs in the async context in which it was asked for, and a run in none of another's", async () => {
  const customer = new AsyncLocalStorage();
  const scoped = job('scoped').run(async (_, step) => [
    customer.getStore() ?? 'none',
    ...(await Promise.all(
      ['a', 'b'].map((name) =>
        customer.run(name, async () => {
          const first = await step(`first ${name}`, (ctx) => ctx.setState(1).then(() => customer.getStore()));
          return first + (await step(`second ${name}`, () => customer.getStore()));
        }),
      ),
    )),
    await step('outside', () => customer.getStore() ?? 'none'),
  ]);
  const entering = task('entering', () => {
    const before = customer.getStore() ?? 'none';
    customer.enterWith('c');
    return before;
  });
  const ids = await db.queue.pushMany(scoped, Array(20).fill({ payload: null }));
  const others = await db.queue.pushMany(entering, Array(20).fill({ payload: null }));
  await db.queue.drain([scoped, entering], { concurrency: 3 });
  for (const id of ids) expect((await db.queue.find(id)).result).toEqual(['none', 'aa', 'bb', 'none']);
  for (const id of others) expect((await db.queue.find(id)).result).toBe('none');
});

/** As p-limit does, it starts the next piece of work as soon as one has ended, in any way. */
function limiter() {
  let last = Promise.resolve();
  return (work) => {
    const result = last.then(work);
    last = result.catch(() => {});
    return result;
  };
}

test('a retry runs the failed step again, though a limiter had started the next', async () => {
  const [ran, broken] = [[], new Set([2])];
  const limited = job('limited', ONCE).run((_, step) => {
    const limit = limiter();
    const work = (n) => () => (ran.push(n) && broken.delete(n) ? Promise.reject(new Error('down')) : n);
    return Promise.all([1, 2, 3, 4].map((n) => limit(() => step('item', work(n)))));
  });
  const { id, state } = await db.run(limited);
  expect([state, ran]).toEqual(['failed', [1, 2, 3]]);
  expect((await db.retry(id, limited)).result).toEqual([1, 2, 3, 4]);
  expect(ran).toEqual([1, 2, 3, 2, 4]);
});

test('a failure that stands also stands for the run that called it, but a mistake after a fallback can be retried', async () => {
  const recovering = (name, after) =>
    job(name, ONCE).run(async (_, step) => {
      const error = await step('pay', () => Promise.reject(new Error('declined'))).catch((caught) => caught);
      await step('undo', () => {});
      return after(error);
    });
  const saga = recovering('inner saga', (error) => Promise.reject(error));
  for (const outer of [job('outer chain').step(call(saga)), job('outer function').run((_, step) => step(call(saga)))]) {
    const { id, errors } = await db.run([outer, saga]);
    expect(Object.keys(errors[0])).not.toContain('retry');
    await expect(db.queue.retry(id)).rejects.toThrow(/Use rerun/);
  }
  const quoting = await db.run(
    recovering('quoting', (error) => Promise.reject(new Error(`no trip: ${error.message}`))),
  );
  await expect(db.queue.retry(quoting.id)).rejects.toThrow(/Use rerun/);
  const { id } = await db.run(recovering('mistaken', () => null.length));
  expect(
    (
      await db.retry(
        id,
        recovering('mistaken', () => 'mended'),
      )
    ).result,
  ).toBe('mended');
});

test.each([
  ['passes on the failure', (step) => step('mail', () => Promise.reject(new Error('bounced')))],
  [
    'wraps it',
    (step) => step('mail', () => Promise.reject(new Error('no'))).catch(() => Promise.reject(new Error('bounced'))),
  ],
  ['throws after its step', (step) => step('mail', () => {}).then(() => Promise.reject(new Error('bounced')))],
])('a helper that %s before it is awaited leaves no unhandled rejection', async (name, body) => {
  const strays = [];
  const listener = (reason) => strays.push(reason);
  process.on('unhandledRejection', listener);
  const helped = gate();
  const early = job(name, ONCE).run(async (_, step) => {
    const helper = (async () => await body(step).finally(helped.open))();
    await step('other', () => helped.then(() => 'done'));
    await helper;
  });
  const { errors } = await db.run(early);
  process.off('unhandledRejection', listener);
  expect([errors.at(-1).message, strays]).toEqual(['bounced', []]);
});

test('the step that usually ends a run is saved before the function does anything else', async () => {
  const ran = [];
  const stuck = gate();
  const usual = job('usual', ONCE).run(async (then, step, ctx) => {
    await step('last', () => ran.push(then));
    if (then === 'throws' && !stuck.opened) throw new Error('after it');
    if (then === 'hangs') await stuck;
    if (then === 'goes on') return step('more', () => savedBy(ctx.id));
  });
  const savedBy = async (id) =>
    (await db.queue.sql`select cardinality(steps) as n from pushpop.live where id = ${id}`)[0].n;
  await db.run(usual, 'returns');
  const { id } = await db.run(usual, 'throws');
  stuck.opened = true;
  expect((await db.retry(id, usual)).state).toBe('completed');

  const hanging = await db.queue.push(usual, 'hangs');
  const worker = db.queue.work([usual]);
  await expect.poll(() => savedBy(hanging)).toBe(1);
  stuck.open();
  await reaches(db.queue, hanging, 'completed');
  await worker.stop();
  expect((await db.run(usual, 'goes on')).result).toBe(1);
  expect(ran).toEqual(['returns', 'throws', 'hangs', 'goes on']);
});
