import { connect as connectTo } from 'node:net';
import { drizzle } from 'drizzle-orm/node-postgres';
import { integer, pgTable, text } from 'drizzle-orm/pg-core';
import pg from 'pg';
import { task } from 'pushpop';
import { call, waitFor } from 'pushpop/steps';
import { expect, onTestFinished, test } from 'vitest';
import { fail, ONCE, sharedQueue } from '../jobs/function/shared.js';
import { openQueue } from '../support/queue.js';
import { FORMS, jobAs } from './forms.js';

const db = sharedQueue();
const LIMIT = 4 * 2 ** 20;
function circular() {
  const loop = {};
  return Object.assign(loop, { loop });
}

test.each(FORMS)('a %s fails when what it called cannot keep its result whole, and is not retried', async (form) => {
  const children = [
    task(`${form} large`, () => 'x'.repeat(LIMIT)),
    task(`${form} circular`, circular),
    task(`${form} bytes`, () => ({ file: Buffer.from('abc') })),
    task(`${form} finishing`, () => 'x'.repeat(LIMIT)).onFinish(() => {}),
  ];
  for (const child of children) {
    const { id, state, errors } = await db.run([jobAs(form, `calls ${child.name}`, { child: call(child) }), child]);
    expect([state, errors.at(-1).message]).toEqual([
      'failed',
      expect.stringMatching(/result was not kept: .*(4 MiB|circular|bytes)/),
    ]);
    await expect(db.queue.retry(id)).rejects.toThrow(/Use rerun/);
  }
});

test.each(FORMS)('a %s receives a result or a signal of the largest size whole', async (form) => {
  // The stored form of a response spends six bytes on each of these.
  const largest = '<'.repeat(LIMIT - 2);
  const child = task(`${form} largest`, () => largest);
  const steps = { child: call(child), signal: waitFor(form) };
  const seen = [];
  const order = jobAs(form, `${form} receives`, { ...steps, done: () => 'done' });
  const reader = jobAs(form, `${form} receives`, {
    read: (ctx) => seen.push(ctx.previous.child, ctx.previous.signal.payload),
  });
  const { id } = await db.run([order, child]);
  await db.queue.signal(form, largest);
  expect((await db.resume(id, order)).state).toBe('completed');
  await db.run(reader);
  expect(seen.map((value) => value === largest)).toEqual([true, true]);
});

test.each(FORMS)('a %s receives a signal with the key __proto__ as it was sent', async (form) => {
  const json = '{"__proto__":{"admin":true},"n":1}';
  const order = jobAs(form, `${form} odd`, { first: () => {}, signal: waitFor(`${form} odd`) });
  const { id } = await db.run(order);
  await db.queue.signal(`${form} odd`, JSON.parse(json));
  const { payload } = (await db.resume(id, order)).result;
  expect([JSON.stringify(payload), payload.admin]).toEqual([json, undefined]);
});

test('a signal from SQL that is over the limit is refused, also when a run waits for it', async () => {
  await db.run(jobAs('chain', 'waits', { wait: waitFor('huge') }));
  await expect(db.queue.sql`select pushpop.signal('huge', to_json(repeat('x', ${LIMIT}::int)))`).rejects.toThrow(
    '4 MiB',
  );
});

const errorOf = async (name, handler) => (await db.run(task(name, handler, ONCE))).errors[0];

test("a duplicate key in a long Drizzle insert keeps Postgres's reason and code, and the frames", async () => {
  const { queue, url } = await openQueue();
  await queue.sql`create table people (id int primary key, name text)`;
  const client = new pg.Pool({ connectionString: url });
  onTestFinished(() => client.end());
  const people = pgTable('people', { id: integer(), name: text() });
  const rows = Array.from({ length: 100 }, (_, n) => ({ id: n % 99, name: 'n'.repeat(50) }));
  const error = await errorOf('drizzle', () => drizzle({ client }).insert(people).values(rows));
  expect(error).toMatchObject({ code: '23505', stack: expect.stringMatching(/\n\s+at /) });
  expect(error.message).toMatch(/^Failed query: insert into.*duplicate key value violates unique constraint/s);
  expect(error.message.length).toBeLessThanOrEqual(2000);
});

test('a refused connection to a host with two addresses names both, also behind another error', async () => {
  const lookup = (_host, _options, done) =>
    done(
      null,
      ['127.0.0.1', '127.0.0.2'].map((address) => ({ address, family: 4 })),
    );
  const refused = () =>
    new Promise((_, reject) =>
      connectTo({ host: 'two.test', port: 1, lookup, autoSelectFamily: true }).on('error', reject),
    );
  const both = { code: 'ECONNREFUSED', message: expect.stringMatching(/127\.0\.0\.1:1.*127\.0\.0\.2:1/) };
  expect(await errorOf('refused', refused)).toMatchObject(both);
  const wrapped = () => refused().catch((cause) => Promise.reject(new TypeError('fetch failed', { cause })));
  expect(await errorOf('wrapped', wrapped)).toMatchObject(both);
});

test('a thrown object keeps its code and its fields, and a cause may be one, or lead in a circle', async () => {
  const thrown = { code: 'PGRST116', message: 'no rows', hint: 'Check the filter.' };
  expect(await errorOf('object', () => Promise.reject(thrown))).toMatchObject({
    code: 'PGRST116',
    message: expect.stringMatching(/^no rows.*Check the filter/),
  });
  expect(await errorOf('only a code', () => Promise.reject({ code: 429 }))).toMatchObject({ code: '429' });
  expect(await errorOf('text', () => fail('no', { cause: 'over quota' }))).toMatchObject({
    message: 'no (over quota)',
  });
  expect(await errorOf('code', () => fail('no', { cause: { code: 'E42' } }))).toMatchObject({
    message: 'no',
    code: 'E42',
  });
  const cause = { code: 'E1', message: 'the reason' };
  cause.cause = cause;
  expect(await errorOf('circle', () => fail('it failed', { cause }))).toMatchObject({
    code: 'E1',
    message: 'it failed (the reason)',
  });
});
