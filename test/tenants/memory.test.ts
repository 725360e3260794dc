import { job } from 'pushpop';
import { alert, waitFor } from 'pushpop/steps';
import { expect, test } from 'vitest';
import { FORMS, jobAs } from '../crossings/forms.js';
import { openQueue } from '../support/queue.js';
import { recipe } from '../support/recipes.js';
import { openSandbox } from '../support/sandbox.js';

test("a rerun of one customer's weekly report is for the same week, and never has another's figure", async () => {
  const { weekly, subscribe } = await recipe('weekly report');
  const box = await openSandbox([weekly], { now: '2030-01-06T12:00:00Z' });
  await box.queue.sql`
    create table orders as
    select case when n <= 3 then 2 else 1 end as customer_id, '2030-01-05'::timestamptz as placed_at from generate_series(1, 9003) n`;
  for (const id of [1, 2]) await subscribe(box.queue, { id, email: `c${id}@example.com`, tz: 'UTC' });
  await box.advance('7 days');
  const runs = await box.queue.sql`select id::text, tenant from pushpop.messages order by payload->>'id'`;
  for (const { id } of runs) await box.queue.rerun(id).then(() => box.settle());

  const [first, second] = (await box.sent('email')).slice(2);
  expect(first.text).toMatch(/Orders\W+9,000\W+no change/);
  expect(second.text).toMatch(/Orders\W+3\W+no change/);
  expect(runs.map(({ tenant }) => tenant)).toEqual(['1', '2']);
});

test.each(FORMS)('a %s has a memory and a previous run for each schedule, or else each tenant', async (form) => {
  const counter = jobAs(form, 'counter', {
    count: async (ctx) => [(ctx.previous?.count[0] ?? 0) + 1, await ctx.remember((n = 0) => n + 1), ctx.tenant ?? null],
  });
  const box = await openSandbox([counter]);
  const count = async (tenant) => {
    const id = await box.queue.push(counter, null, { tenant });
    await box.settle();
    return (await box.find(id)).result;
  };
  for (const [tenant, n] of [
    ['a', 1],
    ['b', 1],
    [undefined, 1],
    ['a', 2],
    [undefined, 2],
  ])
    expect(await count(tenant)).toEqual([n, n, tenant ?? null]);

  // The schedule has the name of a tenant, and that tenant too.
  await box.queue.schedule('a', counter, { every: 'day', tenant: 'a' });
  await box.advance('1 day');
  expect((await box.queue.list({ limit: 1 })).messages[0].result).toEqual([1, 1, 'a']);
  await box.queue.unschedule('a');
  expect(await count('a')).toEqual([3, 3, 'a']);
});

test("one tenant's alert neither silences nor recovers another's", async () => {
  const { queue } = await openQueue();
  const usage = job('usage')
    .step('value', (n) => n)
    .step(alert({ above: 10 }));
  const statuses = [];
  for (const [tenant, value] of [
    ['a', 11],
    ['b', 11],
    ['c', 1],
    ['a', 11],
  ]) {
    const id = await queue.push(usage, value, { tenant });
    await queue.drain([usage]);
    statuses.push((await queue.find(id)).result.status);
  }
  expect(statuses).toEqual(['firing', 'firing', undefined, undefined]);
});

test.each(FORMS)('a %s keeps the previous run that it has read, though another ends meanwhile', async (form) => {
  const { queue } = await openQueue();
  const seen = [];
  const look = (ctx) => seen.push(ctx.previous?.id) && ctx.id;
  const quick = jobAs(form, 'cursor', { id: (ctx) => ctx.id });
  const slow = jobAs(form, 'cursor', { look, wait: waitFor('go'), again: look });
  const run = (definition) => queue.push(definition).then((id) => queue.drain([definition]).then(() => id));
  const first = await run(quick);
  await run(slow);
  await run(quick);
  await queue.signal('go');
  await queue.drain([slow]);
  expect(seen).toEqual([first, first]);
});
