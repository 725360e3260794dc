import { PermanentError, task } from 'pushpop';
import { expect, test } from 'vitest';
import { keepSecret } from '../../../src/core/secrets.js';
import { runOnce } from '../../../src/host/once.js';
import { actOn } from '../../../src/postgres/client/bulk.js';
import { readFilter } from '../../../src/postgres/operator/filter.js';
import { scan } from '../../../src/postgres/operator/scan.js';
import { definitionOf, definitionsOf } from '../../../src/worker/definition.js';
import { openQueue } from '../../support/queue.js';

const many = (count, options = {}) => Array.from({ length: count }, (_, payload) => ({ payload, ...options }));
const refusing = (topic) => task(topic, (n) => Promise.reject(new PermanentError(`order ${n} was refused`)));
const idsOf = async (queue, filter) => (await queue.list(filter)).messages.map(({ id }) => id);

test('a search is plain text of any case, however it is stored, and cannot spell out a secret', async () => {
  const { queue } = await openQueue();
  keepSecret('sk-live-hidden-9');
  const texts = ['100%', 'a_b', 'C:\\dir', 'say "hi"', 'nul\0x', 'Émile ΟΔΟΣ', 'two\nlines', '(x|y)*', '😀', '\ud800'];
  const ids = await queue.pushMany(
    't',
    [...texts, 'axb 1000', 'Bearer sk-live-hidden-9'].map((payload) => ({ payload })),
  );
  const [{ escaped }] =
    await queue.sql`select pushpop.push('t', ${'"Zo\\u00EB\\/\\u003c"'}::text::json)::text as escaped`;
  const bytes = await queue.push('t', Buffer.from('\0Grüße'));
  const keyed = await queue.push('t', { order: 77 }, { key: 'Invoice-Z' });
  const failed = await queue.push('f', 5);
  await queue.drain([refusing('f')]);

  const cases = [
    ...['%', '_', '\\', '"HI"', '\0', 'éMILE οδος', 'o\nl', '|y)*', '😀', '\ud800'].map((text, n) => [text, ids[n]]),
    ['C:\\\\dir', ids[2]],
    ['ZOË/<', escaped],
    ['GRÜß', bytes],
    ['invoice-z', keyed],
    ['"order":77', keyed],
    ['5 WAS refused', failed],
    ['bearer', ids[11]],
  ];
  for (const [search, id] of cases) {
    const expected = search === '\0' ? [bytes, id] : [id];
    expect([search, await idsOf(queue, { search })]).toEqual([search, expected]);
  }
  for (const search of ['sk-live', 'Bearer s', 'hidden-9', 'u0000']) expect(await idsOf(queue, { search })).toEqual([]);
});

test('each field picks its messages, live or ended, and a bad filter names its field', async () => {
  const { queue } = await openQueue();
  const options = [{ key: 'k' }, { group: 'g' }, { tenant: 'acme' }];
  const ended = await queue.pushMany(
    'f',
    options.map((each) => ({ payload: 1, ...each })),
  );
  await queue.drain([refusing('f')]);
  const live = await queue.pushMany(
    't',
    options.map((each) => ({ payload: 1, ...each })),
  );
  for (const [n, filter] of options.entries()) expect(await idsOf(queue, filter)).toEqual([live[n], ended[n]]);
  await queue.sql`update pushpop.history set ended_at = '2020-01-02Z' where id = ${ended[0]}::bigint`;
  await queue.sql`update pushpop.live set created_at = '2020-01-03Z' where id = ${live[0]}::bigint`;
  expect(await idsOf(queue, { until: new Date('2020-01-04') })).toEqual([live[0], ended[0]]);
  expect(await idsOf(queue, { since: '2020-01-02T00:00Z', until: '2020-01-03T00:00Z' })).toEqual([ended[0]]);

  const bad = {
    state: 'x',
    key: '',
    group: 1,
    tenant: null,
    parent: 'x',
    since: 'today',
    until: 3,
    search: '',
    cause: 'x',
  };
  for (const [name, value] of Object.entries({ ...bad, tennant: 'a' }))
    await expect(queue.deleteAll({ [name]: value })).rejects.toThrow(name);
  for (const action of ['retryAll', 'cancelAll', 'deleteAll'])
    for (const filter of [undefined, {}, { topic: undefined }])
      await expect(queue[action](filter)).rejects.toThrow('empty filter');
  await expect(queue.deleteAll({ state: 'ready' })).rejects.toThrow('state "ready" has nothing to delete');
});

test('a search or an action that runs out of time goes on from its cursor, and ends though messages keep coming', async () => {
  const { queue } = await openQueue();
  const [a, b] = [refusing('a'), refusing('b')];
  const ids = [...(await queue.pushMany(a, many(600))), ...(await queue.pushMany(b, many(600)))];
  await queue.drain([a, b]);
  await queue.pushMany('backlog', many(1100));

  const found = [];
  let calls = 0;
  for (let after: string | null | undefined; after !== null; calls++) {
    const { places, next } = await scan(queue.db, readFilter({ search: '599' }), { after, limit: 50, deadline: 0 });
    found.push(...places.map((place) => place.split('-')[0]));
    after = next;
  }
  expect(calls).toBeGreaterThan(2);
  expect(found.slice(1).sort()).toEqual([ids[599], ids[1199]].sort());

  const inSlices = async (action, filter, between) => {
    const counts = [];
    for (let cursor: string | null | undefined; cursor !== null; await between()) {
      const slice = await actOn(queue, action, filter, { cursor, ms: 0 });
      counts.push(slice.count);
      cursor = slice.cursor;
    }
    return counts;
  };
  expect(await inSlices('retry', { topic: 'a' }, () => queue.drain([a]))).toEqual([500, 100]);
  expect(await inSlices('cancel', { topic: 'backlog' }, () => queue.push('backlog'))).toEqual([500, 500, 100]);
  expect(await queue.deleteAll({ state: 'failed' })).toBe(1200);
  expect(await queue.stats()).toMatchObject([{ topic: 'backlog', ready: 3, discarded: 1100 }]);
});

test('deleteAll frees keys, and keeps a subtask for as long as its parent may be retried', async () => {
  const { queue } = await openQueue();
  const family = task('family', (_, ctx) => ctx.subtask(1)).subtask(() => Promise.reject(new PermanentError('no')));
  const id = await queue.push(family, null, { key: 'k', tenant: 'acme' });
  await queue.drain([family]);
  expect(await queue.deleteAll({ parent: id })).toBe(0);
  expect(await queue.deleteAll({ tenant: 'acme' })).toBe(2);
  expect(await queue.stats()).toEqual([]);
  expect(await queue.push(family, null, { key: 'k' })).not.toBe(id);
});

test('a preview retries, cancels and deletes nothing', async () => {
  const { queue } = await openQueue();
  await queue.push('real');
  await queue.push('f', 1);
  await queue.drain([refusing('f')]);
  const tidy = task('tidy', async (_, ctx) => [
    await ctx.queue.cancelAll({ topic: 'real' }),
    await ctx.queue.deleteAll({ topic: 'f' }),
    await ctx.queue.retryAll({ topic: 'f' }),
  ]);
  const once = { definition: definitionOf(tidy), payload: null, preview: true };
  expect((await runOnce(queue, definitionsOf([tidy]), once)).result).toEqual([0, 0, 0]);
  expect(await queue.stats()).toMatchObject([{ failed: 1 }, { ready: 1 }, { completed: 1 }]);
});
