// The last release's workers, with today's tenants and batches.
import { describe, expect, test } from 'vitest';
import { openRollout, resultOf } from '../promises/last-release/rollout.js';
import { withLastRelease } from '../support/last-release.js';
import { reaches } from '../support/queue.js';

const ORIGIN = 'upgraded under a running worker';
const messages = (names) => names.map((name) => ({ payload: name, tenant: name[0] }));

describe.runIf(withLastRelease)('a worker of the last release', () => {
  test("serves tenants in turn, and shares each one's rate with today's worker", async () => {
    const { today, worker, startWorker, ledger } = await openRollout(ORIGIN, ['shared'], { concurrency: 1 });
    const all = (ids) => Promise.all(ids.map((id) => reaches(today, id, 'completed')));
    await all(await today.pushMany('shared', messages(['a1', 'a2', 'b1'])));
    expect(await ledger()).toEqual(['a1', 'b1', 'a2'].map((name) => `${name} by last`));

    await worker.stop();
    await startWorker('today');
    const [spent, ...rest] = await today.pushMany('shared', messages(['a3', 'b2']));
    await all(rest);
    expect((await ledger()).slice(3)).toEqual(['b2 by today']);
    expect((await today.find(spent)).state).toBe('ready');
  });

  test("keeps each tenant's memory and previous run where today's worker does", async () => {
    const { today, startWorker } = await openRollout(ORIGIN, ['counter']);
    await startWorker('today');
    const count = async (by, tenant) => resultOf(today, await today.push('counter', by, { tenant }));
    expect(await count('last', 'a')).toEqual({ runs: 1, seen: ['last'] });
    expect(await count('last', 'b')).toEqual({ runs: 1, seen: ['last'] });
    expect(await count('today', 'a')).toEqual({ runs: 2, seen: ['last', 'today'] });
  });

  test("loses no tenant's message that waits, and runs each collected item once", async () => {
    const { today, sql } = await openRollout(ORIGIN);
    const ids = await today.pushMany('echo', [
      { payload: 'delayed', tenant: 'a', delay: 200 },
      { payload: 'first of a group', tenant: 'a', group: 'g' },
      { payload: 'second of a group', tenant: 'b', group: 'g' },
      { payload: 'debounced', tenant: 'c', key: 'd', debounce: { wait: '1h', max: 200 } },
    ]);
    for (const id of ids) expect(await resultOf(today, id)).toMatchObject({ release: 'last' });
    const kept = await sql`select tenant from pushpop.messages where id = any(${ids}::bigint[]) order by id`;
    expect(kept.map(({ tenant }) => tenant)).toEqual(['a', 'a', 'b', 'c']);

    const items = Array.from({ length: 100 }, (_, n) => String(n).padEnd(400));
    const batches = new Set();
    for (const n of items) batches.add(await today.collect('echo', n, { key: 'k', wait: 20, size: 7, tenant: 'a' }));
    const results = await Promise.all([...batches].map((id) => resultOf(today, id)));
    expect(results.flatMap(({ payload }) => payload)).toEqual(items);

    await today.schedule('s', 'echo', { every: '1s', payload: 'slot', tenant: 'a' });
    await expect
      .poll(async () => (await sql`select tenant from pushpop.messages where result->>'payload' = 'slot'`)[0])
      .toEqual({ tenant: 'a' });
    expect(await sql`select tenant from pushpop.schedules where name = 's'`).toEqual([{ tenant: 'a' }]);
  });

  test("keeps a tenant through a retry, and gives it to subtasks, beside today's worker", async () => {
    const { today, sql, startWorker } = await openRollout(ORIGIN, ['flaky', 'parent']);
    await startWorker('today');
    const flaky = await today.push('flaky', 'last', { tenant: 'a' });
    const parent = await today.push('parent', 'last', { tenant: 'b' });
    expect(await resultOf(today, flaky)).toBe('today');
    expect(await resultOf(today, parent)).toMatchObject({ completed: 3 });
    const rows = await sql`select tenant from pushpop.messages where topic <> 'echo' order by id`;
    expect(rows.map(({ tenant }) => tenant)).toEqual(['a', 'b', 'b', 'b', 'b']);
  });
});
