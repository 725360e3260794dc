// Runs the recipes for function jobs and failures as docs/recipes.md has them.
import { job, PermanentError, task } from 'pushpop';
import { expect, test } from 'vitest';
import { recipe, serve } from '../support/recipes.js';
import { openSandbox } from '../support/sandbox.js';

test('dunning stops when a charge goes through or the invoice is paid, and otherwise suspends', async () => {
  const requests = await serve('BILLING_URL', ({ headers }) => ({
    status: 200,
    body: { paid: headers['idempotency-key'] === 'a-2' },
  }));
  const { default: dunning } = await recipe('dunning');
  const box = await openSandbox([dunning]);
  const ids = [];
  for (const id of 'abcd') ids.push(...(await box.queue.publish('invoice.unpaid', { id, email: `${id}@example.com` })));
  await box.advance('1 day');
  await box.queue.signal('paid d');
  await box.advance('9 days');
  await box.queue.signal('paid b');
  await box.advance('1 week');
  expect(await Promise.all(ids.map(async (id) => (await box.find(id)).result))).toEqual([
    'paid',
    'paid',
    'suspended',
    'paid',
  ]);
  expect((await box.sent('email')).flatMap(({ to }) => to).sort()).toEqual(['b@example.com', 'c@example.com']);
  expect(requests.map(({ path }) => path.replace('/invoices/', '')).sort()).toEqual([
    ...Array(2).fill('a/charge'),
    ...Array(3).fill('b/charge'),
    ...Array(3).fill('c/charge'),
    'c/suspend',
    'd/charge',
  ]);
});

test("an event cancels that customer's earlier runs, and neither its own nor a later one", async () => {
  const box = await openSandbox(Object.values(await recipe('cart reminder')));
  const publish = async (event, tenant, n) => {
    await box.queue.publish(event, { email: `${tenant}${n}@example.com` }, { tenant });
    await box.advance('1 hour');
  };
  await box.queue.pause('forget old carts');
  for (const n of [1, 2]) for (const tenant of ['ada', 'bob']) await publish('cart.changed', tenant, n);
  await publish('cart.bought', 'bob', 3);
  await box.queue.resume('forget old carts');
  await box.advance('2 days');
  expect((await box.sent('email')).flatMap(({ to }) => to)).toEqual(['ada2@example.com']);
});

test('a booking undoes itself in reverse, a retry is refused, and a rerun books it all', async () => {
  let full = true;
  const requests = await serve('TRAVEL_URL', ({ method, path }) => ({
    status: full && method === 'PUT' && path.includes('hotel') ? 422 : 200,
    body: {},
  }));
  const made = () => requests.splice(0).map(({ method, path }) => `${method} ${path.split('/')[1]}`);
  const { default: trip } = await recipe('book a trip');
  const box = await openSandbox([trip]);
  const { id, state } = await box.run(trip, { city: 'Oslo' });
  expect([state, made()]).toEqual(['failed', ['PUT flight', 'PUT hotel', 'DELETE hotel', 'DELETE flight']]);
  full = false;
  await expect(box.queue.retry(id)).rejects.toThrow('Use rerun');
  await box.settle();
  expect([(await box.find(id)).state, made()]).toEqual(['failed', []]);
  const again = await box.queue.rerun(id);
  await box.settle();
  expect([(await box.find(again)).state, made()]).toEqual(['completed', ['PUT flight', 'PUT hotel', 'PUT car']]);
});

test('an import resumes at the page that an outage interrupted, and shows how far it is', async () => {
  let down = true;
  const requests = await serve('SHOP_URL', ({ path }) => {
    const from = Number(path.split('=')[1]);
    const contacts = [from, from + 1].map((id) => ({ id, email: `${id}@example.com` }));
    return { status: down && from === 4 ? 503 : 200, body: { contacts, next: from < 4 ? String(from + 2) : null } };
  });
  const { default: importing } = await recipe('import contacts');
  const box = await openSandbox([importing]);
  await box.queue.sql`create table contacts (id integer primary key, email text)`;
  const { id, progress } = await box.run(importing);
  expect(progress).toEqual({ imported: 4 });
  down = false;
  await box.advance('1 minute');
  expect(await box.find(id)).toMatchObject({ result: 6, progress: { imported: 6 } });
  expect(requests.map(({ path }) => path.split('=')[1])).toEqual(['', '2', '4', '4']);
  expect(await box.queue.sql`select from contacts`).toHaveLength(6);
});

test('a text comes for each job or task that fails for good, and for no other', async () => {
  const { default: config } = await recipe('config', 'onFailure');
  const backup = job('backup', { retry: { attempts: 3 } }).step(() => Promise.reject(new Error('disk full')));
  const picky = task('picky', (ok) => ok || Promise.reject(new PermanentError('no')));
  const box = await openSandbox([config, backup, picky]);
  const runs = [await box.run(backup), await box.run(picky, false), await box.run(picky, true)];
  await box.advance('5 minutes');
  expect((await box.sent('sms')).map(({ body }) => body)).toEqual([
    `picky #${runs[1].id} failed: no`,
    `backup #${runs[0].id} failed: disk full`,
  ]);
});
