import fc from 'fast-check';
import { LeaseLostError } from 'pushpop';
import { expect, test } from 'vitest';
import { engine } from '../../support/engines.js';
import { aborted, onPostgres, openQueue } from '../../support/queue.js';

async function popAll(queue, topic) {
  const payloads = [];
  for (let message = await queue.pop(topic); message; message = await queue.pop(topic)) payloads.push(message.payload);
  return payloads;
}

test('a message goes from ready to pending to completed', async () => {
  const { queue } = await openQueue();
  const id = await queue.push('mail', { to: 'ada' });
  expect(await queue.find(id)).toEqual({
    id,
    topic: 'mail',
    state: 'ready',
    stateTime: expect.any(Date),
    payload: { to: 'ada' },
    attempt: 0,
    errors: [],
    result: null,
    progress: null,
  });

  const message = await queue.pop('mail', { lease: '1 hour' });
  expect(message).toMatchObject({ id, topic: 'mail', payload: { to: 'ada' }, attempt: 1 });
  const pending = await queue.find(id);
  expect(pending.state).toBe('pending');
  expect((pending.stateTime - Date.now()) / 60_000).toBeCloseTo(60, -1);
  expect(await queue.pop('mail')).toBeNull();

  await message.complete({ sent: true });
  expect(await queue.find(id)).toMatchObject({ state: 'completed', result: { sent: true }, attempt: 1 });
  expect(await queue.find('999')).toBeNull();
  expect(await queue.find('no id')).toBeNull();
});

test('discard ends a message, defer queues it again at no cost, and extend moves its deadline', async () => {
  const { queue } = await openQueue();
  const id = await queue.push('t', 1);
  await (await queue.pop('t')).defer();
  const again = await queue.pop('t', { lease: '1m' });
  expect(again.attempt).toBe(1);
  await again.extend('2 days');
  expect(((await queue.find(id)).stateTime - Date.now()) / 86_400_000).toBeCloseTo(2, 1);
  await again.defer('1h');
  expect(await queue.pop('t')).toBeNull();
  expect((await queue.find(id)).state).toBe('ready');

  const other = await queue.push('t', 2);
  await (await queue.pop('t')).discard();
  expect((await queue.find(other)).state).toBe('discarded');
});

test('order is by priority, then ready time, then push order, and nothing comes early', async () => {
  const { queue } = await openQueue();
  await queue.pushMany('t', [
    { payload: 'first' },
    { payload: 'low', priority: -1 },
    { payload: 'second' },
    { payload: 'urgent but later', priority: 9, delay: '1h' },
    { payload: 'high', priority: 5 },
    { payload: 'overdue', at: new Date(Date.now() - 60_000) },
    { payload: 'next century', at: '2130-01-01T00:00:00+01:00' },
  ]);
  await queue.push('another topic', 'elsewhere');
  expect(await popAll(queue, 't')).toEqual(['high', 'overdue', 'first', 'second', 'low']);
});

test('any JSON value or bytes come back identical', async () => {
  const { queue } = await openQueue();
  const awkward = [
    '\0',
    '\ud83d',
    { '\0\udc00': '\\u0000' },
    -0,
    [-0],
    null,
    'NULL',
    '',
    '{"a":1}',
    1e308,
    new Uint8Array(),
  ];
  const values = [
    ...awkward,
    JSON.parse('{"__proto__":{"a":1},"b":2,"a":3}'),
    ...fc.sample(fc.oneof(fc.jsonValue({ stringUnit: 'binary' }), fc.uint8Array()), { seed: 7, numRuns: 150 }),
  ];
  const ids = await queue.pushMany(
    't',
    values.map((payload) => ({ payload })),
  );
  expect(await popAll(queue, 't')).toEqual(values);
  expect(await Promise.all(ids.map(async (id) => (await queue.find(id)).payload))).toEqual(values);
});

test('a key gives the first id for as long as that message is kept, even in a race', async () => {
  const { queue } = await openQueue();
  const ids = await Promise.all(Array.from({ length: 20 }, (_, n) => queue.push('t', n, { key: 'k' })));
  expect(new Set(ids).size).toBe(1);
  await (await queue.pop('t')).complete();
  const [again, fresh, twin] = await queue.pushMany(
    't',
    ['k', 'new', 'new'].map((key) => ({ payload: key, key })),
  );
  expect([again, twin]).toEqual([ids[0], fresh]);
  expect(await queue.push('other', 1, { key: 'k' })).not.toBe(ids[0]);
  expect(await popAll(queue, 't')).toEqual(['new']);

  await queue.setRetention({ completed: 0 });
  expect(await queue.prune()).toBe(1);
  expect(await queue.push('t', 1, { key: 'k' })).not.toBe(ids[0]);
  expect(await queue.push('t', 1, { key: 'new' })).toBe(fresh);
});

test('a push in a transaction exists only if that commits', async () => {
  const { queue } = await openQueue();
  const many = Array.from({ length: 6000 }, () => ({ payload: 'rolled back' }));
  const failing = engine.transaction(queue, async (tx) => {
    await queue.push('t', 'rolled back', { tx, key: 'k' });
    await queue.pushMany('t', many, { tx });
    throw new Error('no');
  });
  await expect(failing).rejects.toThrow('no');
  await engine.transaction(queue, async (tx) => {
    await queue.push('t', 'committed', { tx, key: 'k' });
    expect(await queue.pop('t')).toBeNull();
  });
  expect(await popAll(queue, 't')).toEqual(['committed']);
});

test('a stale holder can neither complete, discard, defer nor extend', async () => {
  const { queue } = await openQueue();
  const id = await queue.push('t', 1);
  const stale = await queue.pop('t', { lease: 1 });
  let current = null;
  await expect.poll(async () => (current ??= await queue.pop('t'))).not.toBeNull();
  expect(current.attempt).toBe(2);
  const before = await queue.find(id);
  expect(before.errors).toMatchObject([{ attempt: 1, code: 'LEASE_EXPIRED' }]);

  for (const write of [
    () => stale.complete(),
    () => stale.discard(),
    () => stale.defer('1s'),
    () => stale.extend('1h'),
  ]) {
    await expect(write()).rejects.toBeInstanceOf(LeaseLostError);
  }
  await aborted(stale.signal);
  expect(await queue.find(id)).toEqual(before);
  await current.complete();
  await expect(current.complete()).rejects.toBeInstanceOf(LeaseLostError);
});

test('a message whose lease keeps expiring fails after 20 attempts, and retry revives it', async () => {
  const { queue } = await openQueue();
  const id = await queue.push('t', 1);
  expect(await queue.retry(id)).toBe(false);
  await expect.poll(async () => (await queue.pop('t', { lease: 1 })) ?? (await queue.find(id)).state).toBe('failed');
  expect((await queue.find(id)).errors).toHaveLength(20);
  expect(await queue.retry(id)).toBe(true);
  expect(await queue.pop('t')).toMatchObject({ id, attempt: 1 });
});

onPostgres('completed and discarded messages are kept 7 days, and failed ones 30', async () => {
  const { queue } = await openQueue();
  await queue.sql`
    insert into pushpop.history (id, created_at, ended_at, priority, attempt, state, topic, payload, errors)
    select nextval('pushpop.ids'), now(), now() - days * interval '1 day', 0, 1, state, 't', to_json(days), '[]'
    from unnest(array[6, 8, 29, 31]) days, unnest(array['completed', 'discarded', 'failed']) state`;
  const kept = async () =>
    (await queue.sql`select state || payload as m from pushpop.messages order by 1`).map(({ m }) => m);
  await queue.prune();
  expect(await kept()).toEqual(['completed6', 'discarded6', 'failed29', 'failed6', 'failed8']);
  await queue.setRetention({ failed: '1 week' });
  await queue.prune();
  expect(await kept()).toEqual(['completed6', 'discarded6', 'failed6']);
});

test('what is over a limit, or is no JSON, is refused by name, and nothing of its batch is pushed', async () => {
  const { queue } = await openQueue();
  const nested = (depth) => JSON.parse(`${'['.repeat(depth)}${']'.repeat(depth)}`);
  const circular = {};
  circular.self = circular;
  const refusals = [
    [['t', 'é'.repeat(2 ** 21)], /payload is over the limit of 4 MiB/],
    [['t', new Uint8Array(2 ** 22 + 1)], /4 MiB/],
    [['t', nested(201)], /200 deep/],
    [['t', circular], /circular/],
    [['é'.repeat(257), 1], /topic .* 512 bytes/],
    [['t', 1, { key: 'k'.repeat(513) }], /key .* 512 bytes/],
    [['', 1], /topic must be a non-empty string/],
    [['a\0', 1], /NUL/],
    [['t', { a: [1n] }], /a bigint at "a.0"/],
    [['t', { a: Number.NaN }], /NaN/],
    [['t', new Map()], /Map/],
    [['t', 1, { dealy: '1s' }], /unknown option "dealy"/],
    [['t', 1, { delay: 'soon' }], /delay "soon" is not a duration/],
    [['t', 1, { delay: -1 }], /not a duration/],
    [['t', 1, { delay: 1, at: new Date() }], /only one of/],
    [['t', 1, { at: '2030-01-01 09:00' }], /is not a time/],
    [['t', 1, { at: '2030-02-30T09:00Z' }], /is not a time/],
    [['t', 1, { priority: 1.5 }], /priority must be a whole number/],
  ];
  for (const [args, message] of refusals) await expect(queue.push(...args)).rejects.toThrow(message);
  await expect(queue.pushMany('t', [{ payload: 1 }, { payload: nested(201) }])).rejects.toThrow(
    /^message 2: .*200 deep/,
  );
  await expect(queue.pushMany('t', ['bare'])).rejects.toThrow('{ payload: "bare" }');
  expect(await queue.pop('t')).toBeNull();

  await queue.push('t'.repeat(512), nested(200), { key: 'k'.repeat(512) });
  await queue.push('t', new Uint8Array(2 ** 22));
  expect((await queue.pop('t')).payload).toHaveLength(2 ** 22);
});

onPostgres('constraints forbid impossible rows', async () => {
  const { queue } = await openQueue();
  await queue.push('t', 1);
  const changes = [
    "state = 'pending'",
    "state = 'done'",
    'lease = gen_random_uuid()',
    "bytes = 'x'",
    'payload = null',
    'attempt = -1',
    'blocked = true',
  ];
  for (const change of changes) {
    await expect(queue.sql.unsafe(`update pushpop.live set ${change}`)).rejects.toMatchObject({ code: '23514' });
  }
});
