import { job, StepError, task } from 'pushpop';
import { call, sleep, waitFor } from 'pushpop/steps';
import { expect, test } from 'vitest';
import { gate } from '../../support/queue.js';
import { fail, ONCE, sharedQueue } from './shared.js';

const db = sharedQueue();

test('a race has the same winner on every replay', async () => {
  const [won, winners] = [gate(), []];
  const racing = job('racing').run(async (_, step) => {
    const slow = step('slow', () => won.then(() => 'slow'));
    winners.push(await Promise.race([slow, step('fast', () => 'fast')]));
    won.open();
    await slow;
    await step(sleep(20));
  });
  const { id } = await db.run(racing);
  await expect.poll(async () => (await db.resume(id, racing)).state).toBe('completed');
  expect(winners.length).toBeGreaterThan(1);
  expect(winners).not.toContain('slow');
});

test('a losing wait does not keep the run open, and leaves the signal that it heard for the next', async () => {
  const either = job('either').run((_, step) =>
    Promise.race([step(waitFor('left')), step(waitFor('right')), step(sleep('1 day'))]),
  );
  const { id } = await db.run(either);
  await db.queue.signal('right', 1);
  expect(await db.queue.signal('left', 2)).toBe(1);
  expect(await db.resume(id, either)).toMatchObject({ state: 'completed', result: { payload: 1 } });
  expect((await db.run(either)).result.payload).toBe(2);
});

test('a wait that lost an earlier round of a loop does not keep the signal from this one', async () => {
  const rounds = job('rounds').run(async (_, step) => {
    await Promise.race([step(waitFor('reply')), step(sleep(0))]);
    return Promise.race([step(waitFor('reply')), step(sleep('1 day'))]);
  });
  const { id } = await db.run(rounds);
  await db.queue.signal('reply', 'yes');
  expect((await db.resume(id, rounds)).result.payload).toBe('yes');
});

test('catch and finally do not run when the run parks, and an error is the same on each replay', async () => {
  const [seen, errors] = [[], []];
  const guarded = job('guarded', ONCE).run(async (_, step) => {
    const error = await step('pay', () => fail('declined', { name: 'CardError', code: 402, extra: 1 })).catch((e) => e);
    errors.push([error instanceof StepError, { ...error }, error.stack, { ...error.cause }, error.cause.stack]);
    try {
      await step(waitFor('guarded'));
    } catch {
      seen.push('catch');
    } finally {
      seen.push('finally');
    }
  });
  const { id } = await db.run(guarded);
  expect(seen).toEqual([]);
  await db.queue.signal('guarded');
  await db.resume(id, guarded);
  expect(seen).toEqual(['finally']);
  expect(errors[0].slice(0, 2)).toEqual([true, { name: 'StepError', step: 'pay', code: '402' }]);
  expect(errors).toEqual([errors[0], errors[0]]);
});

test('concurrent branches that reuse a name each get their own responses back', async () => {
  const [overtaken, ran] = [gate(), []];
  const branches = job('branches').run(async (_, step) => {
    const work = (label) => step('work', () => ran.push(label) && label);
    const all = await Promise.all([
      step('first', () => overtaken).then(() => work('a')),
      step('first', () => {})
        .then(() => work('b'))
        .finally(overtaken.open),
    ]);
    await step(waitFor('branches'));
    return all;
  });
  await db.queue.signal('branches');
  expect((await db.run(branches)).result).toEqual(['a', 'b']);
  expect(ran).toEqual(['b', 'a']);
});

test('a step that nobody awaits is finished, and is not retried once the function has returned', async () => {
  const ran = [];
  const careless = job('careless', { retry: { interval: 0 } }).run((_, step) => {
    step('slow', (ctx) => ctx.queue.now().then(() => ran.push('slow')));
    step('broken', () => ran.push('broken') && fail('no'));
    step(waitFor('never'));
    return 'done';
  });
  expect(await db.run(careless)).toMatchObject({ state: 'completed', result: 'done' });
  expect(ran).toEqual(['broken', 'slow']);
});

test('a call that lost a race is not made again when the end of the run is not recorded', async () => {
  let [calls, ends] = [0, 0];
  const loser = task('loser', () => ++calls);
  const middleware = [(_, next) => next().then((result) => (result && ends++ === 0 ? fail('late') : result))];
  const hasty = job('hasty', { middleware, retry: { interval: 0 } }).run((_, step) =>
    Promise.race([step(call(loser)), step('quick', () => 'quick')]),
  );
  const { id, result } = await db.run(hasty);
  await db.resume(id, loser);
  expect([result, ends, calls]).toEqual(['quick', 2, 1]);
});

test.each([
  ['adds', 'a new b', 'a b new'],
  ['removes', 'b', 'a b'],
  ['reorders', 'b a', 'a b'],
])('a deploy that %s steps under a parked run repeats none', async (topic, names, expected) => {
  const ran = [];
  const version = (list) =>
    job(topic).run(async (_, step) => {
      const responses = [];
      for (const name of list.split(' ')) responses.push(await step(name, () => ran.push(name) && name));
      await step(waitFor(topic));
      return responses.join(' ');
    });
  const { id } = await db.run(version('a b'));
  await db.queue.signal(topic);
  expect((await db.resume(id, version(names))).result).toBe(names);
  expect(ran.join(' ')).toBe(expected);
});

test('a retry does not go on with a saga that has undone its work, but does finish the undoing', async () => {
  const [ran, broken] = [[], new Set(['pay', 'unbook'])];
  const saga = job('saga', ONCE).run(async (_, step) => {
    const act = (name) => step(name, () => ran.push(name) && broken.delete(name) && fail(`no ${name}`));
    await act('book');
    try {
      await act('pay');
    } catch (error) {
      await act('unbook');
      throw error;
    }
  });
  const { id, errors } = await db.run(saga);
  expect(errors.at(-1).step).toBe('unbook');
  const retried = await db.retry(id, saga);
  expect([retried.state, retried.errors.at(-1).message]).toEqual(['failed', 'no pay']);
  await expect(db.queue.retry(id)).rejects.toThrow(/stands\. Use rerun/);
  expect(await db.queue.retryAll({ topic: 'saga' })).toBe(0);
  expect(ran).toEqual(['book', 'pay', 'unbook', 'unbook']);
});

test("an error outside steps is retried by the job's rule, unless a step's failure caused it", async () => {
  const starts = [];
  const outside = job('outside', { retry: { attempts: 3, interval: 0 } }).run(async (wrap, step) => {
    starts.push(wrap);
    const cause = await step('a', () => fail('no'), ONCE).catch((error) => error);
    throw new Error('mine', wrap ? { cause } : {});
  });
  for (const wrap of [false, true]) expect((await db.run(outside, wrap)).state).toBe('failed');
  expect(starts).toEqual([false, false, false, true]);
});
