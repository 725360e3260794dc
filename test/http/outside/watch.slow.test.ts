// Output under load and under faults, and as a browser gets it.
import { connect, task } from 'pushpop';
import { expect, onTestFinished, test, vi } from 'vitest';
import { FORMS, jobAs } from '../../crossings/forms.js';
import { launchChromium, withBrowser } from '../../support/browser.js';
import { createMigratedDatabase } from '../../support/database.js';
import { startLoopback } from '../../support/loopback.js';
import { behindPgBouncer, withPgBouncer } from '../../support/pgbouncer.js';
import { startProxy } from '../../support/proxy.js';
import { gate } from '../../support/queue.js';
import { HOSTS, host } from '../hosts.js';

const upTo = (amount: number) => Array.from({ length: amount }, (_, n) => n);
const counter = task('counter', async ({ items, size }, ctx) => {
  for (const n of upTo(items)) await ctx.emit(size ? 'x'.repeat(size) : n);
});

async function open(kind = 'local') {
  const served = await host(kind, []);
  vi.stubEnv('PUSHPOP_PUBLIC_URL', served.base);
  return { ...served, get: (url: string, init?) => served.send(url.slice(served.base.length), init) };
}

/** Reads as a careful poller would, and stops at the first state that has ended. */
async function readAll(get, url) {
  const all = [];
  for (let page = { state: 'ready', cursor: '0' }; /ready|pending/.test(page.state); ) {
    page = await (await get(`${url}?after=${page.cursor}`)).json();
    all.push(...page.items.map(({ value }) => value));
  }
  return all;
}

test('10,000 emits write each row once, in few statements', async () => {
  const { queue, get } = await open();
  const emit = vi.spyOn(queue.extensions, 'emit');
  const id = await queue.push(counter, { items: 10_000 });
  await queue.drain([counter]);
  expect(await readAll(get, await queue.watchUrl(id))).toEqual(upTo(10_000));
  expect(emit.mock.calls.flatMap(([, items]) => items)).toHaveLength(10_000);
  expect(emit.mock.calls.length).toBeLessThan(100);
});

test.each(HOSTS)('output at its limits comes whole, and more fails the run in so many words, on %s', async (kind) => {
  const { queue, get } = await open(kind);
  const [many, large] = await queue.pushMany(counter, [
    { payload: { items: 100_001 } },
    { payload: { items: 17, size: 2 ** 20 - 2 } },
  ]);
  await queue.drain([counter]);
  for (const [id, items, limit] of [
    [many, 100_000, '100,000 items'],
    [large, 16, '16 MiB'],
  ]) {
    expect(await queue.find(id)).toMatchObject({
      state: 'failed',
      errors: [{ code: 'LIMIT', message: expect.stringContaining(limit) }],
    });
    expect(await readAll(get, await queue.watchUrl(id))).toHaveLength(items);
  }
});

test('a write whose answer is lost stores its items once, and a cancelled run stores no more', async () => {
  const { queue, get } = await open();
  const proxy = await startProxy(
    `postgres://${queue.sql.options.user}:${queue.sql.options.pass}@127.0.0.1:${queue.sql.options.port[0]}/${queue.sql.options.database}`,
  );
  const worker = await connect(proxy.url, { log: () => {} });
  onTestFinished(() => worker.close());
  proxy.loseAnswerTo(/pushpop\._emit/);
  const id = await queue.push(counter, { items: 5000 });
  await worker.drain([counter]);
  expect([await readAll(get, await queue.watchUrl(id)), proxy.lostAnswers]).toEqual([upTo(5000), 1]);

  const quitter = task('quitter', async (_, ctx) => {
    await queue.cancel(ctx.id);
    await ctx.emit('too late');
  });
  const cancelled = await queue.push(quitter);
  await worker.drain([quitter]);
  expect(await readAll(get, await queue.watchUrl(cancelled))).toEqual([]);
});

test.each(FORMS)("a %s's step that runs again after a crash has the next attempt on its items", async (form) => {
  const { queue, get } = await open();
  let crashed = false;
  const write = async (ctx) => {
    await ctx.emit('draft');
    await vi.waitUntil(async () => (await queue.sql`select from pushpop.output`).length, 60_000);
    if (!crashed) await queue.sql`update pushpop.live set lease = gen_random_uuid(), deadline = now()`;
    crashed = true;
  };
  const writer = jobAs(form, 'writer', { write }, { retry: { attempts: 2 } });
  const id = await queue.push(writer);
  queue.work([writer], { poll: '20ms' });
  await queue.wait(id);
  expect((await (await get(await queue.watchUrl(id))).json()).items.map(({ attempt }) => attempt)).toEqual([1, 2]);
});

test.runIf(withPgBouncer)('it works behind a pooler', async () => {
  const queue = await connect(await behindPgBouncer(await createMigratedDatabase()));
  onTestFinished(() => queue.close());
  const { send, base } = await host('local', [], async () => queue);
  vi.stubEnv('PUSHPOP_PUBLIC_URL', base);
  const id = await queue.push(counter, { items: 3000 });
  queue.work([counter]);
  expect(await readAll((url) => send(url.slice(base.length)), await queue.watchUrl(id))).toEqual(upTo(3000));
});

test('a thousand watchers of a thousand messages share their queries', async () => {
  const { queue, get } = await open();
  const ids = await queue.pushMany(
    counter,
    upTo(1000).map(() => ({ payload: { items: 1 } })),
  );
  const urls = await Promise.all(ids.map((id) => queue.watchUrl(id)));
  const rows = vi.spyOn(queue.db, 'rows');
  const streams = await Promise.all(urls.map((url) => get(url, { headers: { accept: 'text/event-stream' } })));
  const opening = rows.mock.calls.length;
  // Another client works, so that only the watchers' statements are counted.
  const worker = await connect(queue.sql);
  const [texts] = await Promise.all([
    Promise.all(streams.map((each) => each.text())),
    worker.drain([counter], { concurrency: 100 }),
  ]);
  expect(texts.filter((text) => text.split('"value":0').length === 2 && text.includes('"completed"'))).toHaveLength(
    1000,
  );
  expect(Math.max(opening, rows.mock.calls.length - opening)).toBeLessThan(200);
});

test.runIf(withBrowser).each(HOSTS)(
  "another site's EventSource misses and repeats nothing across cuts, and then stops, on %s",
  async (kind) => {
    const { queue, base, get } = await open(kind);
    const [half, answers] = [gate(), []];
    const slow = task('slow', async (_, ctx) => {
      for (const n of upTo(200)) await ctx.emit(n).then(() => n === 99 && half);
    });
    const id = await queue.push(slow);
    const url = await queue.watchUrl(id);
    queue.work([slow]);
    onTestFinished(() => half.open());
    // Stands in for API Gateway, which a browser cannot reach.
    const gateway = await startLoopback(async ({ path, headers }) => {
      const answer = await get(base + path, {
        headers: { accept: headers.accept, 'last-event-id': headers['last-event-id'] ?? '' },
      });
      answers.push(answer.status);
      return { status: answer.status, headers: Object.fromEntries(answer.headers), body: await answer.text() };
    });
    const wire = await startProxy((kind === 'local' ? base : gateway.url).replace('http', 'postgres'));
    const site = await startLoopback(() => ({
      status: 200,
      headers: { 'content-type': 'text/html' },
      body: '<p>an app</p>',
    }));

    const browser = await launchChromium();
    onTestFinished(() => browser.close());
    const page = await browser.newPage();
    await page.goto(site.url);
    await page.evaluate(
      (address) => {
        globalThis.got = [];
        globalThis.source = new EventSource(address);
        source.onmessage = ({ data }) => got.push(...JSON.parse(data).items.map(({ value }) => value));
      },
      url.replace(base, `http://127.0.0.1:${wire.port}`),
    );
    await page.waitForFunction('got.length === 100');
    wire.cut();
    half.open();
    await page.waitForFunction('source.readyState === EventSource.CLOSED');
    expect(await page.evaluate('got')).toEqual(upTo(200));
    if (kind === 'gateway') expect(answers.slice(-2)).toEqual([200, 204]);
  },
);

test('a stream outlasts the database, and does not hold up a server that stops', async () => {
  const away = await host('local', [], () => Promise.reject(new Error('no database')));
  const answer = await away.send('/_pushpop/l/w/any', { headers: { accept: 'text/event-stream' } });
  expect([answer.status, await answer.text(), (await away.send('/_pushpop/l/w/any')).status]).toEqual([
    200,
    'retry: 1000\n\n',
    503,
  ]);

  const { queue, get, server } = await open();
  const stream = await get(await queue.watchUrl(await queue.push('idle')), {
    headers: { accept: 'text/event-stream' },
  });
  const closing = vi.spyOn((await import('node:http')).Server.prototype, 'closeAllConnections');
  await server.close();
  await expect(stream.text()).rejects.toThrow('terminated');
  expect(closing).not.toHaveBeenCalled();
});
