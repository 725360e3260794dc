// What must hold whichever isolation level the server starts transactions at.
import { job, task } from 'pushpop';
import { waitFor } from 'pushpop/steps';
import { expect, test } from 'vitest';
import { gate, reaches } from '../../support/queue.js';
import { items, range } from '../../support/run-task.js';
import { count, databaseWith, openClient } from '../open.js';

/** Declares the tests. `reach` turns a database's URL into what `connect` is given. */
export function testIsolation(level, reach = (url) => url) {
  async function openTwo() {
    const database = await reach(await databaseWith({ default_transaction_isolation: `'${level}'` }));
    return [await openClient(database), await openClient(database)];
  }

  test('no signal is lost or rejected when it races the start of its wait', async () => {
    const [queue, sender] = await openTwo();
    const sent = [];
    const racer = job('racer')
      .step((_, __, ctx) => void sent.push(sender.signal(`s${ctx.id}`).catch((error) => error)))
      .step(waitFor((_, __, ctx) => `s${ctx.id}`));
    await queue.pushMany(racer, items(200));
    queue.work([racer], { concurrency: 20, poll: 50 });
    await expect.poll(() => sent.length).toBe(200);
    expect((await Promise.all(sent)).filter((outcome) => outcome instanceof Error)).toEqual([]);
    await expect.poll(() => count(queue, 'racer', 'completed')).toBe(200);
    expect(queue.logs).toEqual([]);
  });

  test.each([{}, { debounce: '1h' }])('pushes that race for a key all get its one message (%j)', async (options) => {
    const clients = await openTwo();
    for (const key of ['a', 'b', 'c', 'd', 'e']) {
      const ids = await Promise.all(range(16).map((n) => clients[n % 2].push('t', n, { key, ...options })));
      expect(new Set(ids).size).toBe(1);
    }
    expect(await count(clients[0], 't', 'ready')).toBe(5);
  });

  test('limits and groups hold across workers', async () => {
    const clients = await openTwo();
    const [queue] = clients;
    let [running, most] = [0, 0];
    const occupy = async () => {
      most = Math.max(most, ++running);
      await new Promise((resolve) => setTimeout(resolve, 2));
      running--;
    };
    const order = [[], [], [], []];
    const tasks = [
      task('narrow', occupy, { limit: { concurrent: 2 } }),
      task('rated', () => {}, { limit: { rate: '7/h' } }),
      task('ordered', (n) => void order[n % 4].push(n)),
    ];
    const workers = [...clients, ...clients].map((client) => client.work(tasks, { poll: 50 }));
    await Promise.all([queue.pushMany('narrow', items(40)), queue.pushMany('rated', items(40))]);
    for (const n of range(40)) await queue.push('ordered', n, { group: `g${n % 4}` });
    for (const topic of ['narrow', 'ordered']) await expect.poll(() => count(queue, topic, 'completed')).toBe(40);
    await Promise.all(workers.map((worker) => worker.stop()));

    expect(most).toBeLessThanOrEqual(2);
    expect(await count(queue, 'rated', 'completed')).toBe(7);
    expect(order).toEqual(range(4).map((group) => range(10).map((n) => 4 * n + group)));
    expect(clients.flatMap(({ logs }) => logs)).toEqual([]);
  });

  test('a handler whose transaction outlasts a renewal of its lease commits at the first attempt', async () => {
    const [queue, watcher] = await openTwo();
    await queue.sql`create table books (attempt int)`;
    const [written, proceed] = [gate(), gate()];
    const writer = task('writer', async (_, ctx) => {
      await (await ctx.transaction())`insert into books values (${ctx.attempt})`;
      await ctx.setState('written');
      written.open();
      await proceed;
      ctx.subtask(null);
    }).subtask(() => {});
    const id = await queue.push(writer);
    queue.work([writer], { lease: '2s', poll: 50 });
    await written;
    const deadline = async () => Number((await watcher.find(id)).stateTime);
    await expect.poll(deadline).toBeGreaterThan(await deadline());
    proceed.open();
    expect(await reaches(watcher, id, 'completed')).toMatchObject({ errors: [] });
    expect(await queue.sql`select attempt from books`).toEqual([{ attempt: 1 }]);
  });

  test('a parent hears of every subtask that ends in a transaction of its own', async () => {
    const clients = await openTwo();
    const parent = task('parent', (_, ctx) => range(30).map((n) => ctx.subtask(n)))
      .subtask(async (_, ctx) => void (await (await ctx.transaction())`select 1`), { retry: { attempts: 1 } })
      .onFinish((_, ctx) => ctx.subtasks);
    for (const client of clients) client.work([parent], { concurrency: 2, poll: 50 });
    const { result } = await reaches(clients[0], await clients[0].push(parent), 'completed');
    expect(result).toEqual({ completed: 30, failed: 0, discarded: 0 });
  });
}
