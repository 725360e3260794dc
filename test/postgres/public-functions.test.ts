import postgres from 'postgres';
import { connect, job, task } from 'pushpop';
import { expect, onTestFinished, test } from 'vitest';
import { openQueue, reaches } from '../support/queue.js';

test('a producer written in SQL feeds a TypeScript worker', async () => {
  const { queue } = await openQueue();
  const seen = [];
  queue.work([task('t', (payload) => seen.push(payload))], { poll: '1h' });
  await queue.sql.unsafe(`
    select pushpop.push('t', $$ {"literal": "\\u0000"} $$);
    select pushpop.push('t', jsonb_build_object('jsonb', 1));
    select pushpop.push('t', json_build_array('json'), key => 'k');
    select pushpop.push('t', '"twin"', key => 'k');
    select pushpop.push('t', decode('00ff', 'hex'));
    select pushpop.push('t', '"later"', delay => '1 hour', priority => 3)`);
  await expect.poll(() => seen).toEqual([{ literal: '\0' }, { jsonb: 1 }, ['json'], new Uint8Array([0, 255])]);
  expect(await queue.sql`select priority, payload from pushpop.messages where state = 'ready'`).toEqual([
    { priority: 3, payload: 'later' },
  ]);
});

test('a consumer written in SQL takes what TypeScript pushed, and its stale writes raise PP001', async () => {
  const { queue } = await openQueue();
  const { sql } = queue;
  const [id, dropped] = await queue.pushMany('t', [{ payload: { n: 1 } }, { payload: 2, priority: -1 }]);

  const [first] = await sql`select *, to_json(deadline) as until from pushpop.pop('t')`;
  expect(first).toMatchObject({ id, payload: { n: 1 }, attempt: 1 });
  await sql`select pushpop.extend(${id}, ${first.lease}, '1 day')`;
  expect((await queue.find(id)).stateTime - new Date(first.until)).toBeGreaterThan(23 * 3_600_000);
  await sql`select pushpop.defer(${id}, ${first.lease}, '0')`;

  const [second] = await sql`select * from pushpop.pop('t', '1 minute')`;
  for (const lease of [`'${first.lease}'`, 'null']) {
    for (const call of [
      `complete(${id}, ${lease})`,
      `discard(${id}, ${lease})`,
      `defer(${id}, ${lease}, '1s')`,
      `extend(${id}, ${lease}, '1s')`,
    ]) {
      await expect(sql.unsafe(`select pushpop.${call}`)).rejects.toMatchObject({ code: 'PP001' });
    }
  }
  await sql`select pushpop.complete(${id}, ${second.lease}, '"done"')`;
  expect(await queue.find(id)).toMatchObject({ state: 'completed', result: 'done' });
  await sql`select pushpop.discard(id, lease) from pushpop.pop('t')`;
  expect((await queue.find(dropped)).state).toBe('discarded');
  expect(await sql`select * from pushpop.pop('t')`).toEqual([]);
});

test('a publish in SQL gives each subscribed topic one message, with the options of a push', async () => {
  const { queue } = await openQueue();
  const publish = async (args) => (await queue.sql.unsafe(`select pushpop.publish(${args})::text[] as ids`))[0].ids;
  expect(await publish(`'signup', '1'`)).toEqual([]);
  for (const topic of ['b', 'a']) await queue.subscribe('signup', topic);
  await queue.subscribe('other', 'c');

  for (const [literal, payload] of [
    [`'{"n": 1}'`, { n: 1 }],
    ['json_build_array(2)', [2]],
    ['to_jsonb(3)', 3],
    [`decode('00ff', 'hex')`, new Uint8Array([0, 255])],
  ]) {
    const ids = await publish(`'signup', ${literal}, priority => 4, tenant => 'acme'`);
    expect(await Promise.all(ids.map((id) => queue.find(id)))).toMatchObject(
      ['a', 'b'].map((topic) => ({ topic, payload })),
    );
  }
  expect(await queue.sql`select distinct priority, tenant from pushpop.messages`).toEqual([
    { priority: 4, tenant: 'acme' },
  ]);
  expect(await publish(`'signup', '1', key => 'k'`)).toEqual(await queue.publish('signup', 2, { key: 'k' }));
  await expect(publish(`'signup', null`)).rejects.toThrow('needs an event and a payload');
  await expect(publish(`'signup', to_json(repeat('x', 4194304))`)).rejects.toThrow('4 MiB');
});

test('SQL pushes meet the same limits', async () => {
  const { queue } = await openQueue();
  const push = (args) => queue.sql.unsafe(`select pushpop.push(${args})`);
  await expect(push(`'t', to_json(repeat('x', 4194304))`)).rejects.toThrow('4 MiB');
  await expect(push(`'t', repeat('[', 201) || repeat(']', 201)`)).rejects.toThrow('200 deep');
  await expect(push(`repeat('t', 513), '1'`)).rejects.toThrow('512 bytes');
  await expect(push(`'t', 'not json'`)).rejects.toThrow('json');
  await expect(push(`'t', null`)).rejects.toThrow('needs a topic and a payload');
  await push(`'t', repeat('[', 200) || $$"[\\u0000"$$ || repeat(']', 200)`);
  expect(await queue.pop('t')).not.toBeNull();
});

const asText = { to: 1184, from: [1082, 1114, 1184], serialize: (text) => text, parse: (text) => text };

test.each([
  ['names', { transform: postgres.camel }],
  ['values', { transform: { value: (value) => value ?? undefined } }],
  ['rows', { transform: { row: (row) => ({ ...row }) } }],
  ['types', { types: { bigint: postgres.BigInt, date: asText } }],
])("an application's own pool works though it transforms %s, and stays open", async (_, options) => {
  const { url } = await openQueue();
  const sql = postgres(url, options);
  onTestFinished(() => sql.end());
  const logs = [];
  const queue = await connect(sql, { log: (entry) => logs.push(entry) });
  const echo = task('echo', (payload, ctx) => void ctx.subtask(payload))
    .subtask((payload) => payload)
    .onFinish(async (_, ctx) => (await ctx.results().next()).value.result);
  const id = await sql.begin((tx) => queue.push(echo, { snake_case: 1 }, { tx }));
  const ticking = job('ticking')
    .every('1 second')
    .step((_, __, ctx) => ctx.scheduledAt instanceof Date);
  queue.work([echo, ticking]);

  expect(await reaches(queue, id, 'completed')).toMatchObject({ id: '1', result: { snake_case: 1 } });
  await expect
    .poll(async () => (await queue.list({ topic: 'ticking', state: 'completed' })).messages[0]?.result)
    .toBe(true);
  await queue.close();
  expect(logs).toEqual([]);
  expect(await sql`select 1`).toHaveLength(1);
});
