// One order, as a chain and as a function, for real and in a preview, through all that can happen to a run.
import { connect, PermanentError, task } from 'pushpop';
import { call, sleep, waitFor } from 'pushpop/steps';
import { describe, expect, onTestFinished, test } from 'vitest';
import { startProxy } from '../support/proxy.js';
import { openQueue } from '../support/queue.js';
import { FORMS, jobAs } from './forms.js';

const CASES = FORMS.flatMap((form) => [false, true].map((preview) => [form, preview]));

async function openShop(form, preview) {
  const { queue, url } = await openQueue();
  const proxy = await startProxy(url);
  const worker = await connect(proxy.url, { log: () => {} });
  onTestFinished(() => worker.close());
  await queue.sql`create table reserved (run text)`;

  const shop = { queue, proxy, declining: false, charges: [], told: [] };
  const charge = task('charge', (_, ctx) => {
    shop.charges.push({ id: ctx.id, preview: ctx.preview, declined: shop.declining });
    if (shop.declining) throw new PermanentError('declined');
    return 'receipt';
  });
  const steps = {
    reserve: async (ctx) => {
      await (await ctx.transaction())`insert into reserved values (${ctx.id})`;
    },
    charge: call(charge),
    packed: waitFor({ signal: 'packed', timeout: '1h' }),
    tell: (ctx) => shop.told.push(ctx.preview),
  };
  // Only the first worker is told of the preview. Every later one is real.
  let first = true;
  const work = async (order = steps, others = [charge], as = form) => {
    await worker.drain([jobAs(as, 'order', order), ...others], { preview: preview && first });
    first = false;
  };
  const finish = async (id, order = steps) => {
    await queue.signal('packed', 'box');
    await work(order);
    expect((await queue.find(id)).state).toBe('completed');
  };
  const expectRuns = async (ids) => {
    expect((await queue.sql`select run from reserved`).map(({ run }) => run)).toEqual(ids);
    expect(shop.charges.filter(({ declined }) => !declined).map((each) => each.preview)).toEqual(
      ids.map(() => preview),
    );
    expect(shop.told).toEqual(ids.map(() => preview));
  };
  return Object.assign(shop, { id: await queue.push('order'), steps, work, finish, expectRuns });
}

describe.each(CASES)('a %s, with preview %s', (form, preview) => {
  test.each(['all', 'the run', 'the child, then the run'])(
    'charges once, under one id, after a retry of %s',
    async (what) => {
      const shop = await openShop(form, preview);
      const { queue, id, charges, work } = shop;
      shop.declining = true;
      await work();
      expect((await queue.find(id)).errors.at(-1)).toMatchObject({ step: 'charge', message: 'declined' });
      // A retry that fails again has cost one attempt.
      expect(await queue.retryAll({ state: 'failed' })).toBe(2);
      await work();
      expect(charges).toHaveLength(2);

      shop.declining = false;
      if (what === 'all') await queue.retryAll({ state: 'failed' });
      else {
        if (what !== 'the run') await queue.retry(charges[0].id).then(() => work());
        expect(await queue.retry(id)).toBe(true);
      }
      await work();
      await shop.finish(id);
      await shop.expectRuns([id]);
      expect(new Set(charges.map((each) => each.id)).size).toBe(1);
    },
  );

  test('is rerun from its first step', async () => {
    const { queue, id, work, finish, expectRuns } = await openShop(form, preview);
    await work();
    await finish(id);
    const again = await queue.rerun(id);
    await work();
    await finish(again);
    await expectRuns([id, again]);
  });

  test('fails each time that its child is cancelled, and calls it again on a retry', async () => {
    const { queue, id, steps, work, finish, expectRuns } = await openShop(form, preview);
    for (const _ of [1, 2]) {
      await work(steps, []);
      expect(await queue.cancelAll({ topic: 'charge' })).toBe(1);
      await work(steps, []);
      expect((await queue.find(id)).errors.at(-1).message).toMatch(/which it called, was cancelled/);
      expect(await queue.retry(id)).toBe(true);
    }
    await work();
    await finish(id);
    await expectRuns([id]);
  });

  test('calls again on the first retry, when its failed child was revived and then cancelled', async () => {
    const shop = await openShop(form, preview);
    const { queue, id, work, charges } = shop;
    shop.declining = true;
    await work();
    await queue.retry(charges[0].id);
    await queue.cancel(charges[0].id);
    shop.declining = false;
    await queue.retry(id);
    await work();
    await shop.finish(id);
    await shop.expectRuns([id]);
  });

  test('takes its child with it when it is cancelled', async () => {
    const { queue, id, steps, work, charges } = await openShop(form, preview);
    await work(steps, []);
    expect(await queue.cancel(id)).toBe(true);
    await work();
    expect([charges, await queue.retry(id)]).toEqual([[], false]);
  });

  test.each([
    ["a step's transaction", /into reserved.*commit/is],
    ['the push of its child', /pushpop\._push\(.*commit/is],
    ['a save', /"name\\?":\\?"charge\\?".*receipt/s],
    ['its parking', /pushpop\._park/],
  ])('does nothing twice when the answer to %s is lost', async (_, pattern) => {
    const { proxy, id, work, finish, expectRuns } = await openShop(form, preview);
    proxy.loseAnswerTo(pattern);
    await work();
    expect(proxy.lostAnswers).toBe(1);
    await finish(id);
    await expectRuns([id]);
  });

  test.each([
    ['a step', () => 'audited'],
    ['a sleep', sleep(1)],
    ['another wait', waitFor('audited')],
  ])('receives its signal when a deploy has put %s before the wait', async (_, audit) => {
    const { queue, id, steps, work, expectRuns } = await openShop(form, preview);
    await work();
    expect(await queue.signal('packed', 'box')).toBe(1);
    const { packed, tell, ...before } = steps;
    await work({ ...before, audit, packed, tell });
    await queue.signal('audited');
    await expect
      .poll(() => work({ ...before, audit, packed, tell }).then(() => queue.find(id)))
      .toMatchObject({ state: 'completed' });
    await expectRuns([id]);
  });

  test('receives its signal when a deploy has renamed the wait', async () => {
    const { queue, id, steps, work } = await openShop(form, preview);
    await work();
    await queue.signal('packed', 'box');
    await work({ reserve: steps.reserve, charge: steps.charge, boxed: steps.packed });
    expect((await queue.find(id)).result).toEqual({ timedOut: false, payload: 'box' });
  });

  test.each([
    ['its signal', { packed: waitFor('boxed') }, form, /changed under this run: .*"packed".*"boxed"/],
    ['its form', {}, FORMS.find((each) => each !== form), new RegExp(`changed under this run: it began as a ${form}`)],
  ])('fails when a deploy changes %s, says so, and goes on once that is undone', async (_, more, as, words) => {
    const { queue, id, steps, work, expectRuns } = await openShop(form, preview);
    await work();
    await queue.signal('packed', 'box');
    await work({ ...steps, ...more }, [], as);
    expect(await queue.find(id)).toMatchObject({
      state: 'failed',
      errors: [{ message: expect.stringMatching(words) }],
    });
    await queue.retry(id);
    await work();
    await expectRuns([id]);
  });
});
