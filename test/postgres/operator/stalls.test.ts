import { job, prometheus, task } from 'pushpop';
import { expect, test } from 'vitest';
import { declare } from '../../../src/host/declare.js';
import { checkDatabase } from '../../../src/host/doctor.js';
import { notePresence } from '../../../src/postgres/operator/presence.js';
import { findStalls } from '../../../src/postgres/operator/stalls.js';
import { definitionsOf } from '../../../src/worker/definition.js';
import { openQueue } from '../../support/queue.js';

/** A queue whose clock `pass` moves on. `stalls` names each stall by its kind and topic. */
async function open() {
  const { queue } = await openQueue();
  let ahead = 0;
  const pass = (seconds: number) => {
    ahead += seconds;
    return queue.sql.unsafe(`create or replace function pushpop._now() returns timestamptz language sql stable
      as $$ select statement_timestamp() + interval '${ahead} seconds' $$`);
  };
  const stalls = async () =>
    (await findStalls(queue.db, await queue.stats())).map(({ kind, topic }) => `${kind} ${topic}`).sort();
  return { queue, pass, stalls };
}

test('overdue schedules and untaken work show in doctor and the metrics, and what is not yet due does not', async () => {
  const { queue, pass, stalls } = await open();
  await declare(queue, definitionsOf([job('own').every('second')]));
  for (const topic of ['made', 'paused']) await queue.schedule(`for ${topic}`, topic, { every: 'second' });
  await queue.push('plain', 1);
  await queue.push('grouped', 1, { group: 'g' });
  await queue.push('tenant', 1, { tenant: 't' });
  await queue.push('crashed', 1);
  await queue.pop('crashed', { lease: '1s' });
  await queue.push('paused', 1);
  await queue.sql`insert into pushpop.paused values ('paused')`;
  await queue.push('delayed', 1, { delay: '1h' });
  await queue.push('delayed', 1, { delay: '1h', group: 'g' });
  await queue.pushMany('popped', [{ payload: 1 }, { payload: 2 }]);
  await queue.pop('popped', { lease: '1h' });
  await queue.push('busy', 1);
  await notePresence(queue.db, null, { state: 'working', topics: ['busy'] }, 3_600_000);
  expect(await stalls()).toEqual([]);

  await pass(40);
  expect(await stalls()).toEqual([
    ...['schedule made', 'schedule own'],
    ...['work crashed', 'work grouped', 'work plain', 'work tenant'],
  ]);
  expect(await checkDatabase(queue.db, undefined)).toContainEqual({
    name: 'workers',
    status: 'warning',
    message: expect.stringMatching(/schedule "for made" is .* overdue.*jobs:run/),
  });
  expect(await prometheus({ queue }).text()).toMatch(/^pushpop_stalled_seconds\{kind="work",topic="plain"\} \d\d/m);
});

test('a program that drains now and then is given twice as long as its last messages waited', async () => {
  const { queue, pass, stalls } = await open();
  await queue.push('cron', 1);
  await pass(120);
  await queue.drain([task('cron', () => {})]);
  await queue.push('cron', 2);
  await pass(120);
  expect(await stalls()).toEqual([]);
  await pass(180);
  expect(await stalls()).toEqual(['work cron']);
});

test('work that a rate limit holds back is no stall until the limit has room', async () => {
  const { queue, pass, stalls } = await open();
  const tasks = [
    task('all', () => {}, { limit: { rate: '1/h' } }),
    task('each', () => {}, { limit: { perTenant: { rate: '1/h' } } }),
  ];
  for (const each of tasks)
    await queue.pushMany(
      each,
      [1, 2].map((payload) => ({ payload, tenant: 't' })),
    );
  expect(await queue.drain(tasks)).toMatchObject({ completed: 2 });
  await pass(3000);
  expect(await stalls()).toEqual([]);
  await pass(1000);
  expect(await stalls()).toEqual(['work all', 'work each']);
});

test('an idle stage and a late alarm are no stall, but untaken work and a silent tick are', async () => {
  const { queue, pass, stalls } = await open();
  await notePresence(queue.db, '0', { state: 'deployed', name: 'the deployed stage prod' }, 180_000);
  await queue.schedule('often', 'slots', { every: 'second' });
  await queue.push('work', 1);
  await pass(70);
  expect(await stalls()).toEqual([]);
  expect(await queue.workers()).toMatchObject([{ kind: 'stage', topics: null }]);
  await pass(70);
  expect(await stalls()).toEqual(['schedule slots', 'work work']);
  await pass(70);
  await notePresence(queue.db, null, { state: 'taking' });
  expect(await stalls()).toEqual(['schedule slots', 'tick null']);
  expect(await queue.workers()).toMatchObject([{ kind: 'consumer' }]);
});

test("schedules come a page at a time, the jobs' own first, each with its next run", async () => {
  const { queue } = await openQueue();
  await declare(queue, definitionsOf([job('z').every('day', { at: '9am' })]));
  for (const name of ['é', 'a', 'z'])
    await queue.schedule(name, 't', { cron: '0 0 1 1 *', payload: [name], tenant: name });
  const seen = [];
  let cursor = null;
  do {
    const page = await queue.schedules({ limit: 1, cursor });
    seen.push(...page.schedules);
    cursor = page.cursor;
  } while (cursor);
  expect(seen.map(({ name, declared }) => `${name} ${declared}`)).toEqual(['z true', 'a false', 'z false', 'é false']);
  expect(seen[0]).toMatchObject({ every: 'day', at: '9am', description: 'every day at 09:00 (UTC)', overdue: false });
  expect(seen[1]).toMatchObject({ payload: ['a'], nextRunAt: new Date(Date.UTC(new Date().getUTCFullYear() + 1, 0)) });
  expect((await queue.schedules({ topic: 't', tenant: 'z' })).schedules).toMatchObject([{ name: 'z' }]);
  await expect(queue.schedules({ cursor: 'nonsense' })).rejects.toThrow(/cursor "nonsense"/);
});
