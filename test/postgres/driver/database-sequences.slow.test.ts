// Logical replication, and most tools that move a database, copy the rows of a table and leave its sequence behind.
import { pipeline } from 'node:stream/promises';
import { connect, job, task } from 'pushpop';
import { waitFor } from 'pushpop/steps';
import { describe, expect, onTestFinished, test } from 'vitest';
import { openQueue } from '../../support/queue.js';

const SOON = { timeout: 15_000 };
const items = (...payloads) => payloads.map((payload) => ({ payload }));

async function copyRows(table, from, to) {
  const [source, target] = await Promise.all([
    from.sql`copy ${from.sql(table)} to stdout`.readable(),
    to.sql`copy ${to.sql(table)} from stdin`.writable(),
  ]);
  await pipeline(source, target);
}

/** A new queue, and a way to copy into it the history of an old one, whose ids start at the same number. */
async function setUp() {
  const [{ queue: old }, { queue, url }] = [await openQueue(), await openQueue()];
  await old.pushMany('old', items(1, 2, 3, 4, 5));
  await old.drain([task('old', (n) => n * 10)]);

  const runs = [];
  const note = (name) => void runs.push(name);
  const oldRows = ({ sql }) =>
    sql`select payload, result, state, created_at from pushpop.messages where topic = 'old' order by payload::text`;
  const newRows = () =>
    queue.sql`select payload, state from pushpop.messages where topic <> 'old' order by payload::text`;
  return {
    queue,
    url,
    copy: () => copyRows('pushpop.history', old, queue),
    work: (client = queue) =>
      client.work([task('new', note), task('other', note)], { lease: '1s', poll: 50, grace: 100 }),
    /** Each of `names` runs once, another topic goes on afterwards, and the copied rows are all still there. */
    async expectRuns(...names) {
      const completed = (all) => all.map((payload) => ({ payload, state: 'completed' }));
      await expect.poll(newRows, SOON).toEqual(completed(names));
      await queue.push('other', 'z');
      await expect.poll(newRows, SOON).toEqual(completed([...names, 'z']));
      expect(runs.toSorted()).toEqual([...names, 'z']);
      expect(await oldRows(queue)).toEqual(await oldRows(old));
    },
  };
}

describe.each([
  ['TypeScript', (queue, name) => queue.push('new', name)],
  ['SQL', async ({ sql }, name) => (await sql`select pushpop.push('new', to_json(${name}::text))::text as id`)[0].id],
])('with history rows copied without their sequence, a message pushed from %s', (_, push) => {
  test('after the copy runs once, and is found by its id', async () => {
    const { queue, copy, work, expectRuns } = await setUp();
    work();
    await copy();
    const ids = [await push(queue, 'a'), await push(queue, 'b')];
    await expectRuns('a', 'b');
    expect(await Promise.all(ids.map((id) => queue.find(id)))).toMatchObject(items('a', 'b'));
  });

  test.each(['before', 'after'])('before the copy runs once, on a worker that connected %s it', async (when) => {
    const { queue, url, copy, work, expectRuns } = await setUp();
    await push(queue, 'a');
    await push(queue, 'b');
    await copy();
    const client = when === 'before' ? queue : await connect(url, { log: () => {} });
    onTestFinished(() => client.close());
    work(client);
    await expectRuns('a', 'b');
  });
});

test.each([
  ['TypeScript', (queue, payload) => queue.signal('go', payload)],
  ['SQL', ({ sql }, payload) => sql`select pushpop.signal('go', to_json(${payload}::text))`],
])('with kept signals copied without their sequence, one more from %s is kept beside them', async (_, signal) => {
  const [{ queue: old }, { queue }] = [await openQueue(), await openQueue()];
  for (const payload of ['a', 'b', 'c']) await old.signal('go', payload);
  await copyRows('pushpop.signals', old, queue);

  await signal(queue, 'd');

  const taken = [];
  const waiter = job('waiter')
    .step(waitFor('go'))
    .step(({ payload }) => taken.push(payload));
  await queue.pushMany(waiter, items(1, 2, 3, 4));
  await queue.drain([waiter], { concurrency: 1 });
  expect(taken.toSorted()).toEqual(['a', 'b', 'c', 'd']);
});
