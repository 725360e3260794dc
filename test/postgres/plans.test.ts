// The hot statements must find their rows by index whatever the planner believes about the tables. Each is run for
// real, and the plans of the statements inside its function are read from auto_explain.
import postgres from 'postgres';
import { expect, onTestFinished, test } from 'vitest';
import { openQueue } from '../support/queue.js';

const SIZE = 5000;
const LEASE = `'00000000-0000-0000-0000-000000000001'::uuid`;
const many = (options = {}) =>
  Array.from({ length: SIZE }, (_, n) => ({ payload: n, ...(options.key ? { key: `k${n}` } : options) }));
const held = `(select array_agg(id order by id) from taken), (select array_agg(${LEASE}) from taken)`;

const STATEMENTS = {
  push: `pushpop._push('{t}', '{1,2}', null, array['{"key": "k7"}', '{"group": "h"}']::jsonb[])`,
  debounce: `pushpop.push('t', '1', key => 'k9', debounce => '1s')`,
  poll: `pushpop._poll('{t,paused,none}', 0, array['{"concurrent": 50, "rate": 50}']::jsonb[])`,
  claim: `* into taken from pushpop._claim('t', 0, 10, 1000000, ${LEASE}, 60000, 20, null, false)`,
  renew: `pushpop._renew(${held}, array_fill(60000, '{10}'))`,
  save: `pushpop._record(${held}, array_fill(60000, '{10}'), array_fill(0, '{10}'), array_fill('1'::text, '{10}'), null, array_fill(1, '{10}'), null, null)`,
  requeue: `pushpop._requeue(true, ${held}, null, null)`,
  'claim again': `pushpop._claim('t', 0, 10, 1000000, ${LEASE}, 60000, 20, '{"concurrent": 50}', true)`,
  end: `pushpop._end('completed', ${held}, null, null, array_fill(''::text, '{10}'))`,
  pop: `pushpop.complete(id, lease) from pushpop.pop('t')`,
  counts: `pushpop._count_live('paused', ${SIZE})`,
  cancel: `pushpop._cancel('{${SIZE + 100}}', '{}')`,
  prune: `pushpop.prune()`,
};

/** Every read of a large table that is no index lookup, or that goes through more rows than a batch has. */
function* faults(node, tables = /^(live|history|keys)$/) {
  const rows = (node['Actual Rows'] + (node['Rows Removed by Filter'] ?? 0)) * node['Actual Loops'];
  const large = tables.test(node['Relation Name']) && node['Node Type'].endsWith('Scan');
  if (large && node['Actual Loops'] > 0 && (rows > 100 || node['Node Type'] === 'Seq Scan'))
    yield `${node['Node Type']} of ${rows} rows on ${node['Index Name'] ?? node['Relation Name']}`;
  for (const child of node.Plans ?? []) yield* faults(child, tables);
}

/** A connection that, once `explain` is called, adds the plan of every statement to `plans`. */
function openExplained(url) {
  const plans = [];
  const sql = postgres(url, {
    max: 1,
    onnotice: ({ message }) => plans.push(JSON.parse(message.slice(message.indexOf('{')))),
  });
  onTestFinished(() => sql.end());
  const explain = () =>
    sql`
      load 'auto_explain';
      set auto_explain.log_nested_statements = on; set auto_explain.log_analyze = on; set auto_explain.log_format = json;
      set auto_explain.log_level = notice; set auto_explain.log_min_duration = 0`.simple();
  return { sql, plans, explain };
}

test.each(['never gathered', 'gathered while empty', 'gathered with one row', 'fresh'])(
  'with statistics %s, each hot statement reads only the rows that it needs',
  async (statistics) => {
    const { queue, url } = await openQueue();
    for (const table of ['live', 'history', 'keys'])
      await queue.sql`alter table pushpop.${queue.sql(table)} set (autovacuum_enabled = off)`;
    if (statistics === 'gathered with one row') await queue.push('other', 1, { key: 'k' });
    if (statistics.startsWith('gathered')) await queue.sql`vacuum analyze`;

    const { sql, plans, explain } = openExplained(url);
    // A connection keeps the plans of its first calls, here made while the tables are small.
    await sql.unsafe(
      `begin; ${`select ${Object.values(STATEMENTS).join('; select ')}; drop table taken;`.repeat(12)} rollback`,
    );

    await queue.pushMany('t', many({ delay: '1 day', priority: 1 }));
    await queue.pushMany('t', many({ key: true }));
    await queue.pushMany('t', many({ group: 'g' }));
    await queue.pause('paused');
    await queue.pushMany('paused', many());
    await queue.sql`
      insert into pushpop.history (id, created_at, ended_at, priority, attempt, state, topic, payload, errors)
      select nextval('pushpop.ids'), now(), now(), 0, 1, 'failed', 't', '1', '[]' from generate_series(1, ${SIZE}::int)`;
    if (statistics === 'fresh') await queue.sql`analyze`;

    await explain();

    const found = [];
    for (const [name, statement] of Object.entries(STATEMENTS)) {
      await sql.unsafe(`select ${statement}`);
      expect(JSON.stringify(plans), name).toMatch(/"Relation Name":"(live|history)"/);
      for (const plan of plans.splice(0))
        for (const fault of faults(plan.Plan)) found.push(`${name}: ${fault}: ${plan['Query Text']}`);
    }
    expect(found).toEqual([]);
  },
);

test("a claim and a poll grow neither with a tenant's backlog nor with the number of tenants", async () => {
  const { queue, url } = await openQueue();
  const { sql, plans, explain } = openExplained(url);
  const limit = `'{"perTenant": {"concurrent": 2, "rate": 50, "period": 60000, "window": 60000}}'::jsonb`;
  const claim = (topic, count = 5) =>
    `select from pushpop._claim('${topic}', 0, ${count}, 1000000, ${LEASE}, 60000, 20, ${limit}, false)`;
  const singly = (topic, options) =>
    `select count(pushpop.push('${topic}', '1', ${options})) from generate_series(1, 1000)`;
  const each = (topic, options) =>
    queue.pushMany(
      topic,
      Array.from({ length: 2000 }, (_, n) => ({ payload: n, tenant: `c${n}`, ...options })),
    );

  // Single pushes each leave a row in line, which the tenant's next turn clears once and for all.
  await sql.unsafe(`${singly('full', `tenant => 'big'`)}; ${singly('full', `tenant => 'big'`)}; ${claim('full')}`);
  await queue.push('full', 1, { tenant: 'small' });
  await each('many');
  await each('many', { delay: '1 day', priority: 1 });
  await sql.unsafe(singly('ranked', `tenant => 'big'`));
  await queue.pushMany(
    'ranked',
    [1, 2].map((payload) => ({ payload, tenant: 'big', priority: 1 })),
  );
  await explain();

  const found = [];
  for (const statistics of ['never gathered', 'fresh']) {
    if (statistics === 'fresh') await sql`analyze pushpop.live, pushpop.turns, pushpop.grants`;
    for (const [topic, count] of Object.entries({ full: 1, many: 5, ranked: 2 })) {
      await sql`begin`;
      await sql.unsafe(`select pushpop._poll('{${topic}}', 0, array[${limit}])`);
      expect(await sql.unsafe(claim(topic, topic === 'ranked' ? 2 : 5))).toHaveLength(count);
      await sql`rollback`;
      expect(plans.length).toBeLessThan(200);
      expect(JSON.stringify(plans)).toMatch(/"Relation Name":"turns"/);
      for (const plan of plans.splice(0))
        for (const fault of faults(plan.Plan, /^(live|turns|grants)$/))
          found.push(`${statistics}, ${topic}: ${fault}: ${plan['Query Text']}`);
    }
  }
  expect(found).toEqual([]);

  // Tenants that have nothing left are cleared many at a time, and those behind them keep their order.
  await sql`delete from pushpop.live where topic = 'many' and priority = 0 and payload::text::int < 640`;
  for (const next of [640, 641])
    expect(await sql`select payload from pushpop.pop('many')`).toEqual([{ payload: next }]);
  expect(plans.length).toBeLessThan(400);
});

test('a claim and a poll grow neither with delayed priorities nor with idle topics', async () => {
  const { queue, url } = await openQueue();
  const { sql, plans, explain } = openExplained(url);
  const delayed = (_, n) => ({ payload: n, delay: '1 day', priority: n - 500, ...(n % 2 && { tenant: 'acme' }) });
  await queue.pushMany('t7', Array.from({ length: 1000 }, delayed));
  await queue.push('t7', 'now', { priority: -1000 });
  await queue.push('t8', 1, { tenant: 'acme' });
  await queue.push('t9', 1, { group: 'g' });
  await queue.push('t10');
  await queue.pop('t10');
  await explain();

  const topics = Array.from({ length: 300 }, (_, n) => `t${n}`);
  const [{ dues }] = await sql`select pushpop._poll(${topics}::text[], 0, null) as dues`;
  expect(topics.filter((_, n) => dues[n] !== null)).toEqual(['t7', 't8', 't9', 't10']);
  expect(await sql`select payload from pushpop.pop('t7')`).toEqual([{ payload: 'now' }]);
  expect(plans.length).toBeLessThan(100);
  expect(plans.flatMap(({ Plan }) => [...faults(Plan)])).toEqual([]);
});
