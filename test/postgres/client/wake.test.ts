import { job, task } from 'pushpop';
import { sleep, waitFor } from 'pushpop/steps';
import { describe, expect, test } from 'vitest';
import { retrying } from '../../../src/postgres/operator/failures.js';
import { FORMS, jobAs } from '../../crossings/forms.js';
import { openSandbox } from '../../support/sandbox.js';

const retry = { attempts: 5, interval: '1h' };
const failsOnce = (ctx) => {
  if (ctx.attempt === 1) throw new TypeError('not yet');
  return 'mended';
};
const troubled = async (box) => (await retrying(box.queue.db, 9)).groups.map(({ count }) => count);

describe.each(FORMS)('a %s', (form) => {
  test('is woken from a retry wait by a filter, and from each sleep only by its id', async () => {
    const steps = {
      first: failsOnce,
      nap: sleep('3d'),
      again: sleep('3d'),
      asked: waitFor({ signal: 'go', timeout: '9d' }),
    };
    const trial = jobAs(form, 'trial', steps, { retry });
    const box = await openSandbox([trial]);
    const id = await box.queue.push(trial, null, { tenant: 'acme', priority: 3, delay: '1d' });
    const done = async () => {
      await box.settle();
      return Object.keys((await box.find(id)).responses);
    };
    expect([await box.queue.wakeAll({ topic: trial }), await box.queue.wake(id), await box.queue.wake(id)]).toEqual([
      0,
      true,
      false,
    ]);
    expect([await done(), await troubled(box)]).toEqual([[], [1]]);
    expect(await box.queue.wakeAll({ tenant: 'acme' })).toBe(1);
    expect([await done(), await troubled(box)]).toEqual([['first'], []]);

    expect(await box.queue.wakeAll({ topic: trial })).toBe(0);
    expect(await box.queue.wake(id)).toBe(true);
    expect(await done()).toEqual(['first', 'nap']);
    expect(await box.queue.wake(id)).toBe(true);
    expect(await done()).toEqual(['first', 'nap', 'again']);
    expect([await box.queue.wake(id), (await box.find(id)).state]).toEqual([false, 'waiting']);
  });
});

test("waking leaves a task's own state whole, and a deferral after an error is no retry wait", async () => {
  const seen = [];
  const poll = task(
    'poll',
    async (_, ctx) => {
      if (seen.push(ctx.state) === 1) throw new Error('once');
      await ctx.setState({ until: new Date(5) });
      if (seen.length < 4) ctx.defer('1m');
    },
    { retry },
  );
  const box = await openSandbox([poll]);
  const { id } = await box.run(poll, null);
  for (const byFilter of [1, 0, 0]) {
    expect(await box.queue.wakeAll({ topic: poll })).toBe(byFilter);
    await box.queue.wake(id);
    await box.settle();
  }
  expect(seen.slice(2)).toEqual([{ until: new Date(5) }, { until: new Date(5) }]);
  await expect(box.queue.wake({ topic: 'poll' })).rejects.toThrow('use wakeAll');
});

test("a function's deadline goes on when the work beside it is woken", async () => {
  const raced = job('raced', { retry }).run((_, step) =>
    Promise.race([
      step('deadline', sleep('30d')).then(() => 'too late'),
      step('stop', waitFor({ signal: 'stop' })),
      (async () => {
        await step('work', failsOnce);
        await step('nap', sleep('1d'));
        return step('finish', () => 'in time');
      })(),
    ]),
  );
  const box = await openSandbox([raced]);
  const { id, state } = await box.run(raced);
  expect([state, await troubled(box), await box.queue.wakeAll({ topic: raced })]).toEqual(['waiting', [1], 1]);
  await box.settle();
  expect([await box.queue.wakeAll({ topic: raced }), await box.queue.wake(id)]).toEqual([0, true]);
  await box.settle();
  expect(await box.find(id)).toMatchObject({ state: 'completed', result: 'in time' });
});
