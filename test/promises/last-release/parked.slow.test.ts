// Runs that the last release parked, gathered or failed on its own schema, and that today's finishes.
import * as todays from 'pushpop';
import * as todaysSteps from 'pushpop/steps';
import { describe, expect, test } from 'vitest';
import { connectLastRelease, importLastRelease, withLastRelease } from '../../support/last-release.js';
import { BOTH_WAYS, openDatabase, openRollout, resultOf } from './rollout.js';

/** `define` is given each release's exports, and returns jobs by name. `upgrade` gives today's client and jobs. */
async function openLast(define) {
  const database = await openDatabase();
  const last = await connectLastRelease(database.url);
  const jobs = Object.values(
    define({ ...(await importLastRelease()), ...(await importLastRelease('./steps')) }, 'last'),
  );
  const runOn = (queue, targets) => async (topic, payload, options) => {
    const id = topic && (await queue.push(topic, payload, options));
    await queue.drain(targets);
    return id && queue.find(id);
  };
  const upgrade = async () => {
    const today = await database.upgrade();
    return { today, run: runOn(today, Object.values(define({ ...todays, ...todaysSteps }, 'today'))) };
  };
  return { last, run: runOn(last, jobs), upgrade };
}

describe.runIf(withLastRelease)('what the last release left', () => {
  test('a run that it parked after a send goes on to a delivery step, and it can prune what today has recorded', async () => {
    const email = { to: 'ada@example.com', subject: 'Hi', text: 'Hi', preview: true };
    const { last, run, upgrade } = await openLast(({ job, ses, waitFor, delivery }) => {
      const mail = job('mail').step(ses(email)).step(waitFor('go'));
      return { mail: delivery ? mail.step(delivery((_, { ses: of }) => ({ of }))) : mail };
    });
    const before = await run('mail');
    const { today, run: runToday } = await upgrade();
    const after = await runToday('mail');
    await today.signal('go');
    await runToday();
    expect(await resultOf(today, before.id)).toEqual({ status: 'accepted', recipients: [] });
    expect((await resultOf(today, after.id)).recipients).toHaveLength(1);

    await last.setRetention({ completed: 0 });
    expect([await last.prune(), (await today.sql`select from pushpop.deliveries`).length]).toEqual([2, 0]);
  });

  test('parked runs get two signals that are sent together, and one whose wait a deploy has moved', async () => {
    const { run, upgrade } = await openLast(({ job, waitFor }, release) => ({
      both: job('both').run((_, step) => Promise.all([step(waitFor('prices')), step(waitFor('stock'))])),
      moved: (release === 'last' ? job('moved') : job('moved').step('added', () => 1)).step(waitFor('stock')),
    }));
    const runs = [await run('both'), await run('both'), await run('both'), await run('moved')];
    const { today, run: runToday } = await upgrade();
    expect([await today.signal('prices', 1), await today.signal('stock', 2)]).toEqual([3, 4]);
    await runToday();
    const both = [{ payload: 1 }, { payload: 2 }];
    expect(await Promise.all(runs.map(({ id }) => resultOf(today, id)))).toMatchObject([
      both,
      both,
      both,
      { payload: 2 },
    ]);
  });

  test.each(['all', 'the runs'])(
    'failed calls charge once after a retry of %s, and cancelled ones are made again',
    async (what) => {
      const charged = [];
      const { last, run, upgrade } = await openLast(({ job, task, call, PermanentError }, release) => {
        const charge = task('charge', (how, ctx) => {
          if (release === 'today') return charged.push(how);
          if (how.endsWith('discarded')) ctx.discard();
          throw new PermanentError('declined');
        });
        const chain = job('chain').step(call(charge, (how) => `chain ${how}`));
        return { charge, chain, body: job('function').run((how, step) => step(call(charge, `function ${how}`))) };
      });
      const ids = [];
      for (const topic of ['chain', 'function'])
        for (const how of ['failed', 'discarded']) ids.push((await run(topic, how)).id);
      expect((await last.list({ state: 'failed' })).messages).toHaveLength(6);

      const { today, run: runToday } = await upgrade();
      if (what === 'all') await today.retryAll({ state: 'failed' });
      else for (const id of ids) await today.retry(id);
      await runToday();
      for (const id of ids) await resultOf(today, id);
      expect(charged.sort()).toEqual(['chain discarded', 'chain failed', 'function discarded', 'function failed']);
    },
  );

  test('an open batch goes on gathering, and a previewed run stays a preview', async () => {
    const { last, run, upgrade } = await openLast(({ job, task, waitFor }) => ({
      batch: task('batch', (items) => items),
      tried: job('tried')
        .step(waitFor('go'))
        .step((_, __, ctx) => ({ preview: ctx.preview })),
    }));
    const items = ['a', 'b', 'c', 'd'].map((letter) => letter.repeat(1000));
    const collect = (queue, item) => queue.collect('batch', item, { key: 'k', wait: '1h', size: 4 });
    const [batch] = [await collect(last, items[0]), await collect(last, items[1])];
    const tried = await last.push('tried');
    const { job } = await importLastRelease();
    await last.drain([job('tried').step((await importLastRelease('./steps')).waitFor('go'))], { preview: true });
    await run();

    const { today, run: runToday } = await upgrade();
    await collect(today, items[2]);
    await collect(last, items[3]);
    await today.signal('go');
    await runToday();
    expect([await resultOf(today, batch), await resultOf(today, tried)]).toEqual([items, { preview: true }]);
  });

  test("what was remembered for one customer stays that customer's, and goes to no other", async () => {
    const { last, run, upgrade } = await openLast(({ job }) => {
      const counter = (name) =>
        job(name).step('n', async (key, _, ctx) => [
          (ctx.previous?.n[0] ?? 0) + 1,
          await ctx.remember((n = 0) => n + 1, key ?? undefined),
        ]);
      return Object.fromEntries(['sole', 'keyed', 'mixed', 'plain', 'scheduled'].map((name) => [name, counter(name)]));
    });
    for (const _ of [1, 2]) await run('sole', null, { tenant: 'a' });
    for (const tenant of ['a', 'a', 'b']) await run('keyed', `customer ${tenant}`, { tenant });
    for (const tenant of ['a', 'b']) await run('mixed', null, { tenant });
    await run('plain', 'key');
    const slot = (queue) =>
      queue.sql`select pushpop._push('{scheduled}', '{"null"}', null, array['{"schedule": "s", "tenant": "a"}']::jsonb[])`;
    await slot(last).then(() => run());

    const { today, run: runToday } = await upgrade();
    const counts = async (topic, key, tenant) => (await runToday(topic, key, { tenant })).result;
    expect([await counts('sole', null, 'b'), await counts('sole', null, 'a')]).toEqual([
      [1, 1],
      [3, 3],
    ]);
    // The last run was b's, and a's had been overwritten.
    expect([await counts('keyed', 'customer a', 'a'), await counts('keyed', 'customer b', 'b')]).toEqual([
      [1, 3],
      [4, 2],
    ]);
    expect(await counts('keyed', 'customer a', 'c')).toEqual([1, 1]);
    expect(await counts('mixed', null, 'a')).toEqual([1, 1]);
    expect([await counts('plain', 'key', 'a'), await counts('plain', 'key')]).toEqual([
      [1, 1],
      [2, 2],
    ]);
    await slot(today).then(() => runToday());
    expect((await today.list({ topic: 'scheduled', limit: 1 })).messages[0].result).toEqual([2, 2]);
  });

  test.each(BOTH_WAYS)('a function that %s begins is parked by %s, and does each thing once', async (first) => {
    const { today, sql, startWorker, ledger } = await openRollout('upgraded under a running worker', [
      'mixed',
      'piece',
    ]);
    await startWorker('today');
    const id = await today.push('mixed', first);
    await expect.poll(async () => (await sql`select from pushpop.waits`).length).toBe(2);
    await today.signal('prices', 1);
    await today.signal('stock', 2);
    expect(await resultOf(today, id)).toMatchObject([{ payload: 1 }, { payload: 2 }, 7]);
    expect(await ledger()).toEqual([`before by ${first}`, `after by ${first}`]);
    expect(await sql`select from pushpop.messages where topic = 'piece'`).toHaveLength(1);
  });
});
