// Random transitions on a clock that the test moves. What a claim should find is worked out from the messages alone,
// so a message that is ready and out of line shows at once.
import { randomUUID } from 'node:crypto';
import { expect, test } from 'vitest';
import { seeded } from '../chaos/random.js';
import { openQueue } from '../support/queue.js';

test.each([
  [1, undefined],
  [2, 1],
  [3, 2],
])(
  'with seed %i and %s at once, no message is stranded, passed over or started over the limit',
  async (seed, concurrent) => {
    const { queue } = await openQueue();
    const { sql } = queue;
    await sql`
    create table public.clock as select date_trunc('second', now()) as time;
    create or replace function pushpop._now() returns timestamptz language sql stable as 'select time from public.clock'`.simple();
    const random = seeded(seed);
    const pick = (values) => values[random(values.length)];
    const limit = concurrent ? `'{"perTenant": {"concurrent": ${concurrent}}}'::jsonb` : 'null::jsonb';
    const select = (text) => sql.unsafe(`select ${text}`);
    const live = () =>
      select(
        `id, lease, tenant, priority, state, blocked, extract(epoch from ready_at - pushpop._now())::float8 as "readyIn" from pushpop.live order by id`,
      );
    const whose = () => ({ tenant: pick(['a', 'a', 'b', 'c', undefined]), priority: pick([0, 0, 0, 1, -1]) });
    const seconds = () => 1000 * random(20);
    const ran = new Set();
    const onHeld = (name, statement) => async () => {
      const held = (await live()).filter(({ state }) => state === 'pending');
      if (held.length === 0) return;
      const { id, lease } = pick(held);
      ran.add(name);
      await select(statement(id, `'${lease}'::uuid`));
    };
    const onHeldOnes = {
      complete: (id, lease) => `pushpop.complete(${id}, ${lease})`,
      discard: (id, lease) => `pushpop.discard(${id}, ${lease})`,
      fail: (id, lease) => `pushpop._end('failed', '{${id}}', array[${lease}], null, array['{}'::jsonb], null)`,
      defer: (id, lease) => `pushpop.defer(${id}, ${lease}, '${seconds()} ms')`,
      handBack: (id, lease) => `pushpop._requeue(true, '{${id}}', array[${lease}], null, null)`,
      sleep: (id, lease) => `pushpop._suspend(${id}, ${lease}, '{}', pushpop._now() + '${seconds()} ms', false)`,
      wait: (id, lease) => `pushpop._await_signal(${id}, ${lease}, 's${random(2)}', ${seconds()})`,
      subtasks: (id, lease) =>
        `pushpop._push('{t}', '{1}', null, null, 0, ${id}, 0), pushpop._await_subtasks(${id}, ${lease})`,
      call: (id, lease) =>
        `pushpop._push('{t}', '{1}', null, null, 0, ${id}, -1), pushpop._suspend(${id}, ${lease}, '{}', null, true)`,
    };
    const changes = [
      () => queue.push('t', 1, whose()),
      () =>
        queue.pushMany(
          't',
          [1, 2].map((payload) => ({ payload, ...whose(), delay: seconds() })),
        ),
      () => queue.push('t', 1, { ...whose(), group: `g${random(2)}` }),
      () => queue.push('t', 1, { ...whose(), key: `d${random(2)}`, debounce: { wait: 5 * seconds(), max: '1m' } }),
      () => queue.collect('t', 1, { ...whose(), key: 'c', wait: '1h', size: 2 }),
      () => queue.signal(`s${random(2)}`),
      () => queue.retryFailed('t'),
      async () => queue.cancel(pick([...(await live()), { id: '1' }]).id),
      () => sql`update public.clock set time = time + ${seconds()}::int * interval '1 ms'`,
      ...Object.entries(onHeldOnes).map(([name, statement]) => onHeld(name, statement)),
    ];

    for (let round = 0; round < 120; round++) {
      for (let n = 0; n < 3; n++) await pick(changes)();
      await select(`pushpop._poll('{t}', 0, array[${limit}])`);
      const count = pick([1, 2, 5, 100]);
      const taken = await select(
        `id from pushpop._claim('t', 0, ${count}, 1000000, '${randomUUID()}', 30000, 3, ${limit}, false)`,
      );
      const messages = await live();
      const running = (name) => messages.filter(({ tenant, state }) => tenant === name && state === 'pending').length;
      const most = concurrent ?? Number.POSITIVE_INFINITY;
      const free = messages.filter(
        ({ state, blocked, tenant }) => state === 'ready' && !blocked && (!tenant || running(tenant) < most),
      );
      const lowest = Math.min(
        ...messages.filter(({ id }) => taken.some((row) => row.id === id)).map(({ priority }) => priority),
      );

      const passedOver = free.filter(
        ({ readyIn, priority }) => readyIn <= 0 && (taken.length < count || priority > lowest),
      );
      expect(passedOver, `round ${round}`).toEqual([]);
      expect(taken.length).toBeLessThanOrEqual(count);
      expect(Math.max(...['a', 'b', 'c'].map(running))).toBeLessThanOrEqual(most);
      const [{ due }] = await select(
        `extract(epoch from pushpop._due('t', 0, ${limit}) - pushpop._now())::float8 as due`,
      );
      expect(due ?? Number.POSITIVE_INFINITY, `round ${round}`).toBeLessThanOrEqual(
        Math.max(0, Math.min(...free.map(({ readyIn }) => readyIn))),
      );
    }
    expect([...ran].sort()).toEqual(Object.keys(onHeldOnes).sort());
  },
);
