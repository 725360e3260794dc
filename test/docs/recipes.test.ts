// Runs the recipes as docs/recipes.md has them.
import { expect, test, vi } from 'vitest';
import { recipe, serve } from '../support/recipes.js';
import { openSandbox } from '../support/sandbox.js';

function serveKeen(results) {
  vi.stubEnv('KEEN_PROJECT_ID', 'project');
  vi.stubEnv('KEEN_READ_KEY', 'keen-read-key');
  return serve('KEEN_API_URL', () => ({ status: 200, body: { result: results.shift() } }));
}

test('a daily metrics email shows the change since the day before', async () => {
  const box = await openSandbox([(await recipe('daily metrics')).default]);
  await box.queue.sql`create table users as select 'free' as plan from generate_series(1, 4)`;
  await box.advance('1 day');
  await box.queue.sql`insert into users values ('pro')`;
  await box.advance('1 day');
  const [, second] = await box.sent('email');
  expect(second.text).toMatch(/Users.*5.*25%/s);
  expect(second.text).toContain('pro');
  expect(second.attachments[0].filename).toMatch(/\.csv$/);
});

test('an outage of 30 runs sends one alert and one recovery', async () => {
  const requests = await serveKeen([0, ...Array(30).fill(7), 0, 0]);
  const box = await openSandbox([(await recipe('errors')).default]);
  await box.advance('33 minutes');
  expect(requests).toHaveLength(33);
  expect((await box.sent('sms')).map(({ body }) => body)).toEqual([
    'errors: 7 is above 0',
    'errors: recovered after 30m, now 0',
  ]);
});

test('an uptime monitor lets one bad check pass, and reports a longer outage', async () => {
  const statuses = [200, 500, 200, 503, 503, 503, 200];
  await serve('SITE_URL', () => ({ status: statuses.shift(), body: {} }));
  const box = await openSandbox([(await recipe('uptime')).default]);
  await box.advance('7 minutes');
  expect((await box.sent('slack')).map(({ text }) => text)).toEqual(['The site is down: 503', 'The site is back.']);
});

test('a signup-funnel alert fires when conversion falls', async () => {
  await serveKeen([
    [1000, 100],
    [0, 0],
    [1000, 95],
    [1000, 40],
  ]);
  const box = await openSandbox([(await recipe('signup conversion')).default]);
  await box.advance('4 days');
  expect(await box.sent()).toMatchObject([
    { subject: 'signup conversion (%): 4 is down 58% from 9.5', text: '1000 → 40' },
  ]);
});

test('each customer gets their own weekly report, in the order of their mornings', async () => {
  const { weekly, subscribe } = await recipe('weekly report');
  const box = await openSandbox([weekly], { now: '2030-01-06T12:00:00Z' });
  await box.queue
    .sql`create table orders as select 1 as customer_id, '2030-01-05'::timestamptz as placed_at from generate_series(1, 3)`;
  await subscribe(box.queue, { id: 1, email: 'lima@example.com', tz: 'America/Lima' });
  await subscribe(box.queue, { id: 2, email: 'seoul@example.com', tz: 'Asia/Seoul' });
  await box.advance('2 days');
  expect(await box.sent('email')).toMatchObject([
    { to: ['seoul@example.com'], text: expect.stringMatching(/Orders\W+0/) },
    { to: ['lima@example.com'], text: expect.stringMatching(/Orders\W+3/) },
  ]);
});

test('copying delivers each contact once and in order, through an outage', async () => {
  const contacts = [{ id: 1 }, { id: 2 }];
  const imported = [];
  let down = false;
  await serve('SHOP_URL', ({ path }) => ({ status: 200, body: contacts.slice(Number(/after=(\d+)/.exec(path)[1])) }));
  await serve('CRM_URL', ({ body }) =>
    down ? { status: 503, body: {} } : { status: 200, body: { count: imported.push(...JSON.parse(body)) } },
  );
  const box = await openSandbox([(await recipe('copy contacts')).default]);
  await box.advance('10 minutes');
  down = true;
  contacts.push({ id: 3 });
  await box.advance('15 minutes');
  down = false;
  contacts.push({ id: 4 });
  await box.advance('30 minutes');
  expect(imported).toEqual(contacts);
});

test('a plugin retries an outage, and gives up on a refusal', async () => {
  const statuses = [503, 200, 403];
  const requests = await serve('CHAT_URL', () => ({ status: statuses.shift(), body: {} }));
  const { default: greet } = await recipe('greet');
  const box = await openSandbox([greet], { preview: false });
  const { id } = await box.run(greet, 'Ada');
  await box.advance('1 minute');
  expect([(await box.find(id)).state, (await box.run(greet, 'Bob')).state]).toEqual(['completed', 'failed']);
  expect(requests.map(({ body }) => body)).toEqual(['Hello, Ada', 'Hello, Ada', 'Hello, Bob']);
});

test('a cursor kept as text reads no row twice', async () => {
  const box = await openSandbox([(await recipe('archive events')).default]);
  await box.queue
    .sql`create table events as select '2020-01-01 00:00:00.123456Z'::timestamptz as at, '{"a":1}' as body`;
  await box.queue.sql`create table archive (at timestamptz, data jsonb)`;
  await box.advance('15 minutes');
  expect(await box.queue.sql`select data from archive`).toEqual([{ data: { a: 1 } }]);
});
