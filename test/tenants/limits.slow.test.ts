import { setTimeout as sleep } from 'node:timers/promises';
import { connect, job, PermanentError, task } from 'pushpop';
import { call, sleep as pause, waitFor } from 'pushpop/steps';
import { expect, onTestFinished, test } from 'vitest';
import { file, pushpop } from '../cli/pushpop.js';
import { project } from '../local/project.js';
import { aborted, gate, openQueue, reaches } from '../support/queue.js';
import { range } from '../support/run-task.js';

const oneEach = { limit: { perTenant: { concurrent: 1 } } };
const backlog = (tenant, count) => range(count).map((payload) => ({ payload, tenant }));

test('a tenant at its limit at the head holds up no other, and a cancel frees its place', async () => {
  const { queue } = await openQueue();
  const sync = task('sync', (n, { tenant, signal }) => (tenant === 'big' && n < 2 ? aborted(signal) : n), oneEach);
  const big = [];
  for (const n of range(50)) big.push(await queue.push(sync, n, { tenant: 'big', priority: 1 }));
  queue.work([sync], { grace: 0 });
  for (const tenant of ['small', undefined]) await reaches(queue, await queue.push(sync, 0, { tenant }), 'completed');
  expect((await queue.find(big[1])).state).toBe('ready');
  await queue.cancel(big[0]);
  await reaches(queue, big[1], 'pending');
  await queue.cancel(big[1]);
  await reaches(queue, big[49], 'completed');
});

test('the place of a holder that has died is freed when its lease runs out', async () => {
  const { queue } = await openQueue();
  const sync = task('sync', () => {}, oneEach);
  const ids = await queue.pushMany(sync, backlog('a', 2));
  await queue.pop('sync', { lease: '1h' });
  expect((await queue.drain([sync])).completed).toBe(0);
  await queue.sql`update pushpop.live set deadline = now() where id = ${ids[0]}`;
  expect((await queue.drain([sync])).completed).toBe(2);
});

test('of many claims at one instant, only one sees the room that a tenant has', async () => {
  const { queue } = await openQueue();
  for (const round of range(15)) {
    const topic = `t${round}`;
    for (const n of range(8)) await queue.push(topic, n, { tenant: 'a' });
    const claim = () => queue.sql`
      select from pushpop._claim(${topic}, 0, 1, 1000, gen_random_uuid(), 60000, 20, '{"perTenant": {"concurrent": 2}}', false)`;
    expect((await Promise.all(range(8).map(claim))).flat()).toHaveLength(2);
  }
});

test('several workers keep to the limit together, and messages with no tenant are not held to it', async () => {
  const { queue, url } = await openQueue();
  const [running, most] = [{}, {}];
  const handler = async (_, { tenant = 'none' }) => {
    running[tenant] = (running[tenant] ?? 0) + 1;
    most[tenant] = Math.max(most[tenant] ?? 0, running[tenant]);
    await sleep(5);
    running[tenant]--;
  };
  const sync = task('sync', handler, { limit: { perTenant: { concurrent: 2 } } });
  const ids = await queue.pushMany(
    sync,
    ['a', 'b', undefined].flatMap((tenant) => backlog(tenant, 30)),
  );
  for (const _ of range(3)) {
    const other = await connect(url, { log: () => {} });
    onTestFinished(() => other.close());
    other.work([sync]);
  }
  for (const id of ids) await reaches(queue, id, 'completed');
  expect(most).toMatchObject({ a: 2, b: 2 });
  expect(most.none).toBeGreaterThan(2);
});

test('a message that waits takes no place, and comes back by every path with its tenant', async () => {
  const { queue } = await openQueue();
  const options = { ...oneEach, retry: { interval: 50 } };
  const whose = (_, { tenant }) => tenant;
  const child = task('child', whose, options);
  const seen = new Set();
  const first = ({ id }) => !seen.has(id) && seen.add(id);
  const lastSteps = {};
  const after = (name, step) =>
    job(name, options)
      .step(step)
      .step((_, __, { id, tenant }) => Object.assign(lastSteps, { [id]: tenant }));
  const targets = [
    task('retry', (_, ctx) => (first(ctx) ? Promise.reject(new Error('again')) : ctx.tenant), options),
    task('defer', (_, ctx) => (first(ctx) ? ctx.defer(50) : ctx.tenant), options),
    after('sleep', pause(50)),
    after('time-out', waitFor({ signal: 'never', timeout: 50 })),
    after('signal', waitFor({ signal: 'go' })),
    task('parent', (_, ctx) => ctx.subtask(1), options)
      .subtask(whose)
      .onFinish(async (_, ctx) => (await ctx.results()[Symbol.asyncIterator]().next()).value.result),
    job('function', options).run(async (_, step, ctx) => {
      await step(pause(50));
      const [own, called] = [ctx.tenant, await step(call(child, 1))];
      return own === called && own;
    }),
    task('revived', (_, ctx) => (first(ctx) ? Promise.reject(new PermanentError('no')) : ctx.tenant), options),
  ];
  const ids = {};
  for (const target of targets) ids[target.name] = await queue.pushMany(target, backlog('a', 2));
  queue.work([...targets, child]);
  for (const id of ids.signal) await reaches(queue, id, 'waiting');
  await queue.signal('go');
  for (const id of ids.revived) await queue.retry((await reaches(queue, id, 'failed')).id);
  for (const id of Object.values(ids).flat()) {
    const { topic, state, result } = await queue.wait(id, { timeout: '20s' });
    expect([topic, state, lastSteps[id] ?? result]).toEqual([topic, 'completed', 'a']);
  }
});

test('a message that waits to retry leaves its place to the next, and a subtask can name another tenant', async () => {
  const { queue } = await openQueue();
  const tenants = [];
  const handler = (n, ctx) => {
    if (n === 0) throw new Error('later');
    ctx.subtask(1);
    ctx.subtask(2, { tenant: 'b' });
  };
  const sync = task('sync', handler, { ...oneEach, retry: { interval: '1h' } }).subtask(
    (_, { tenant }) => void tenants.push(tenant),
  );
  await queue.pushMany(sync, backlog('a', 2));
  expect((await queue.drain([sync])).retrying).toBe(1);
  expect(tenants.sort()).toEqual(['a', 'b']);
});

test('each tenant has its own rate, nothing is due while all wait for it, and a changed rate holds at once', async () => {
  const { queue } = await openQueue();
  const drain = async (rate) =>
    (await queue.drain([task('t', () => {}, { limit: { perTenant: { rate } } })])).completed;
  await queue.pushMany(
    't',
    ['a', 'b', undefined].flatMap((tenant) => backlog(tenant, 10)),
  );
  expect(await drain('2/h')).toBe(2 + 2 + 10);
  await queue.push('t', 10, { tenant: 'a' });
  expect(await drain('2/h')).toBe(0);
  const [{ due }] = await queue.sql`
    select (pushpop._poll('{t}', 0, array['{"perTenant": {"rate": 2, "period": 3600000}}'::jsonb]))[1] as due`;
  expect(due).toBeGreaterThan(3_500_000);
  expect(await drain('1/h')).toBe(0);
  expect(await drain('5/h')).toBe(3 + 3);

  const last = (await queue.pushMany('quick', backlog('a', 7))).at(-1);
  queue.work([task('quick', () => {}, { limit: { perTenant: { rate: '3/100ms' } } })]);
  await reaches(queue, last, 'completed');
});

test('ctx.throttle defers a task that is over the rate, at no cost in attempts', async () => {
  const { queue } = await openQueue();
  const send = task('send', (_, ctx) => ctx.throttle(`api ${ctx.tenant}`, '2/h'), { retry: { attempts: 1 } });
  await queue.pushMany(send, [...backlog('a', 3), ...backlog('b', 1)]);
  expect(await queue.drain([send])).toMatchObject({ completed: 3, failed: 0 });
  expect(await queue.sql`select tenant, attempt from pushpop.messages where state = 'ready'`).toEqual([
    { tenant: 'a', attempt: 0 },
  ]);
});

test("a pop in an open transaction holds up none of its tenant's other messages", async () => {
  const { queue } = await openQueue();
  await queue.pushMany('t', backlog('a', 3));
  const [popped, done] = [gate(), gate()];
  const open = queue.sql.begin(async (tx) => {
    popped.open(await tx`select from pushpop.pop('t')`);
    await done;
  });
  await popped;
  const payloads = [];
  for (const _ of range(3)) payloads.push((await queue.pop('t'))?.payload);
  done.open();
  await open;
  expect(payloads).toEqual([1, 2, undefined]);
});

test("pops at one instant each get one of a tenant's messages", async () => {
  const { queue } = await openQueue();
  await queue.pushMany('t', backlog('a', 400));
  const popped = await Promise.all(range(400).map(() => queue.pop('t')));
  expect(popped.filter((message) => !message)).toHaveLength(0);
  expect(new Set(popped.map(({ id }) => id)).size).toBe(400);
});

test("jobs:run_once runs its own tenants' subtasks, takes no one else's, and leaves nothing in line", async () => {
  const { queue, url } = await openQueue();
  const code = `export default task('sync', (_, ctx) => { for (const n of [1, 2]) ctx.subtask(n, { tenant: 'a' }); })
    .subtask((_, ctx) => ctx.tenant, { limit: { perTenant: { concurrent: 1 } } });`;
  const other = await queue.push('sync.subtask', 0, { tenant: 'a' });
  const folder = project({ '.env': `DATABASE_URL=${url}`, 'jobs/a.mts': file(code) });
  expect(await pushpop(folder, ['jobs:run_once', '--job', 'sync'])).toMatchObject({ code: 0 });
  expect(await queue.sql`select from pushpop.messages where result::text = '"a"'`).toHaveLength(2);

  await queue.sql`select pushpop._cancel(pushpop._push('{sync}', '{1}', null, array['{"tenant": "a"}'::jsonb], 7), '{}')`;
  await queue.prune();
  expect(await queue.sql`select lane from pushpop.turns`).toEqual([{ lane: 0 }]);
  expect((await queue.pop('sync.subtask')).id).toBe(other);
});

test('a tenant that a claim had no bytes left for keeps its place in line', async () => {
  const { queue } = await openQueue();
  await queue.pushMany(
    't',
    ['a', 'b', 'c'].flatMap((tenant) => backlog(tenant, 3)),
  );
  let order = '';
  for (const _ of range(6)) {
    const [{ extra }] =
      await queue.sql`select extra from pushpop._claim('t', 0, 10, 1, gen_random_uuid(), 60000, 20, null, false)`;
    order += extra.tenant;
  }
  expect(order).toBe('abcabc');
});
