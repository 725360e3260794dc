import { connect } from 'pushpop';
import { expect, onTestFinished, test } from 'vitest';
import { startProxy } from '../../support/proxy.js';
import { gate, openQueue } from '../../support/queue.js';

const each = (count, push) => Promise.all(Array.from({ length: count }, (_, n) => push(n)));

test('pushes that come together share commits, and each gets its own id, in order', async () => {
  const { queue } = await openQueue();
  const ids = await each(200, (n) =>
    queue.push(`t${n % 3}`, n % 7 ? n : Buffer.from([n]), n % 5 ? {} : { delay: '1h' }),
  );
  const rows = await queue.sql`
    select id::text, xmin::text, topic, coalesce(payload::text::int, get_byte(bytes, 0)) as n, ready_at > now() as delayed
    from pushpop.live order by live.id`;
  expect(rows).toMatchObject(ids.map((id, n) => ({ id, n, topic: `t${n % 3}`, delayed: n % 5 === 0 })));
  expect(new Set(rows.map(({ xmin }) => xmin)).size).toBe(2);
});

test('a push that is refused harms no other', async () => {
  const { queue } = await openQueue();
  await queue.collect('t', 1, { key: 'k5', wait: '1h' });
  await queue.sql`alter table pushpop.live add check (topic <> 'bad')`;
  const outcomes = await each(20, (n) =>
    queue.push(n === 12 ? 'bad' : 't', n, n < 10 ? { key: `k${n}` } : {}).then(
      () => 'ok',
      ({ code }) => code,
    ),
  );
  expect(outcomes).toEqual(Object.assign(Array(20).fill('ok'), { 5: 'INVALID', 12: '23514' }));
  expect(await queue.stats()).toMatchObject([{ ready: 19 }]);
});

test('a push that waits for a key holds up no other', async () => {
  const { queue } = await openQueue();
  const [held, release] = [gate(), gate()];
  const open = queue.sql.begin((tx) =>
    queue
      .push('t', 0, { key: 'k5', tx })
      .then(held.open)
      .then(() => release),
  );
  const first = await held;
  const pushes = Array.from({ length: 10 }, (_, n) => queue.push('t', n, { key: `k${n}` }));
  expect(new Set(await Promise.all(pushes.toSpliced(5, 1))).size).toBe(9);
  release.open();
  await open;
  expect(await pushes[5]).toBe(first);
});

test('a push on a connection that has gone silent holds up no other', async () => {
  const proxy = await startProxy((await openQueue()).url);
  const queue = await connect(proxy.url);
  onTestFinished(() => queue.close());
  proxy.silence();
  proxy.restore();
  const lost = queue.push('t', 1).catch(({ code }) => code);
  expect(await queue.push('t', 2)).toMatch(/^\d+$/);
  proxy.cut();
  expect(await lost).toMatch(/CONN/);
});

test('close sends the pushes that are still waiting their turn', async () => {
  const { queue, url } = await openQueue();
  const other = await connect(url);
  const pushes = each(50, (n) => other.push('t', n));
  await other.close();
  expect(await pushes).toHaveLength(50);
  expect(await queue.stats()).toMatchObject([{ ready: 50 }]);
});

test('close also sends the pushes that shared a statement with one that was refused', async () => {
  const { queue, url } = await openQueue();
  await queue.sql`alter table pushpop.live add check (topic <> 'bad')`;
  const other = await connect(url);
  const outcomes = each(10, (n) =>
    other.push(n === 5 ? 'bad' : 't', n).then(
      () => 'ok',
      ({ code }) => code,
    ),
  );
  await other.close();
  expect(await outcomes).toEqual(Object.assign(Array(10).fill('ok'), { 5: '23514' }));
});
