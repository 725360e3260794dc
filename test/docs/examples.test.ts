// An example that only defines a job or a task is run here, in the sandbox. The recipes have tests of their own.
import { createHmac } from 'node:crypto';
import twilio from 'twilio';
import { expect, test, vi } from 'vitest';
import { createMigratedDatabase } from '../support/database.js';
import { codeBlocks, importExample } from '../support/docs.js';
import { startLoopback } from '../support/loopback.js';
import { openSandbox } from '../support/sandbox.js';

const SECRET = 'a-secret-for-the-examples';

const TABLES = `
  create table payments as select 'failed' as status from generate_series(1, 11);
  create table orders as select 'stuck' as status, 10 as total, 'NZ' as country from generate_series(1, 42);
  create table errors as select now() as at;
  create table users as select generate_series(1, 3) as id, false as active;
  create table accounts as select 'ada' as id, 100 as balance;
  create table signups (id serial, email text, plan text);
  create table seen (id int)`;

/** What stands in for example.com and for Keen. */
function answer({ path, headers }) {
  const ok = (body, more = {}) => ({ status: 200, body, headers: { 'content-type': 'application/json', ...more } });
  if (path.startsWith('/bank./')) return { status: 404 };
  if (path === '/mirror./rates') return ok({ eur: 1.1 });
  if (path.includes('/queries/')) return ok({ result: [5, 7].map((result) => ({ plan: `p${result}`, result })) });
  if (path.includes('/events')) return ok({ created: true });
  if (path.endsWith('page=2')) return ok([{ id: 3 }]);
  return ok([{ id: 1 }, { id: 2 }], { link: `<http://${headers.host}/orders?page=2>; rel="next"` });
}

const ada = { id: 1, email: 'ada@example.com' };
const json = (body, headers = {}) => ({
  method: 'POST',
  body: JSON.stringify(body),
  headers: { 'content-type': 'application/json', authorization: `Bearer ${SECRET}`, ...headers },
});
const sms = { From: '+18005550100', Body: 'Help' };
const texted = {
  method: 'POST',
  body: new URLSearchParams(sms),
  headers: { 'x-twilio-signature': twilio.getExpectedTwilioSignature(SECRET, 'http://localhost/sms', sms) },
};
const fromShopify = json(
  { id: 7 },
  { 'x-shopify-hmac-sha256': createHmac('sha256', SECRET).update('{"id":7}').digest('base64') },
);

/**
 * By page and name: what starts it, and what must come of that. It gets a `request`, or is pushed with a `payload`, or is
 * left to its schedule. Then the `time` passes. `shown` must be in what it has sent, logged or answered.
 */
const RUNS = {
  'README.md failed payments': { time: '30m', shown: '"say":"failed payments: 11 is above 10' },
  'guide/alerts.md stuck orders': { time: '10m', shown: 'stuck orders: 42 is above 10' },
  'guide/notifications.md invoice': { payload: { ...ada, phone: '+18005550100' }, time: '10m', result: 'accepted' },
  'guide/jobs.md export': {
    payload: ada,
    before: 'drop table orders',
    time: '2 days',
    state: 'failed',
    shown: 'Your export failed',
  },
  'guide/functions.md onboarding': { payload: ada, time: '6 days', result: 'idle', shown: 'Ask us anything' },
  'guide/functions.md rates': { payload: null, result: { eur: 1.1 }, shown: 'bank gave up' },
  'guide/functions.md measure': { payload: 'four', result: 4 },
  'guide/functions.md longest': { payload: ['a', 'three', 'of'], result: 5 },
  'guide/alerts.md errors': { time: '35m', shown: 'so that nobody else is woken' },
  'guide/jobs.md disk check': { time: '20m', shown: '93% full; before: 0.93' },
  'guide/functions.md confirm address': {
    payload: ada,
    time: '2 days',
    result: false,
    shown: 'Open http://localhost/_pushpop/l/',
  },
  'notifications.md wake someone': { payload: null, time: '5m', shown: 'The shop is down' },
  'notifications.md new ticket': { payload: { id: 5, title: 'A <b>' }, shown: 'New ticket>: A &lt;b&gt;' },
  'guide/notifications.md error alert': { time: '5m', shown: '1 in 5 minutes' },
  'guide/reports.md sales': { time: '1 day', shown: 'Revenue  $420' },
  'guide/schedules.md customer report': { payload: { customer: 42 }, result: 42 },
  'guide/schedules.md weekly report': { time: '1 day', shown: 'sending the report' },
  'guide/schedules.md sync': { time: '14h', shown: 'syncing' },
  'guide/schedules.md stand-up reminder': { time: '1 day', shown: 'due at 2030-01-07T08:00:00.000Z' },
  'plugins.md open orders': { time: '1h', result: 2 },
  'plugins.md second page': { payload: null, result: [{ id: 3 }] },
  'plugins.md sales by plan': { time: '1 day', responses: { total: 12 } },
  'plugins.md signup': { payload: ada, query: ['select id from seen', 1] },
  'plugins.md import signups': { payload: [{ email: ada.email, plan: 'pro' }], result: [{ id: 1 }] },
  'guide/jobs.md user count': { time: '1 day', shown: 'We have 3 users.' },
  'plugins.md ping': { time: '1h', result: 200 },
  'tasks.md thumbnails': { payload: null, shown: '2 of 2 done' },
  'guide/notifications.md tip': { payload: ada, shown: 'Unsubscribe: http://localhost/_pushpop/l/' },
  'tasks.md copy': { payload: 3, result: null },
  'guide/tasks.md credit': { payload: { account: 'ada', cents: 5 }, query: ['select balance from accounts', 105] },
  'limits.md lookup': { payload: 'example.com', result: 'example.com' },
  'plugins.md welcome': { request: ['/welcome', json({ name: 'Ada' })], shown: 'Ada' },
  'waiting.md trial': { payload: ada, time: '35 days', shown: 'Your data goes tomorrow.' },
  'guide/webhooks.md subscribe': {
    request: ['/subscribe/pro', json({ email: 'Ada@example.com' })],
    result: 'ada@example.com chose PRO',
  },
  'webhooks.md reply': { request: ['/sms', texted], shown: 'Thanks, we are on it.' },
  'guide/webhooks.md new-order': { request: ['/shopify', fromShopify], result: 'order 7' },
  'guide/webhooks.md order': {
    request: ['/orders', json({ orderId: 1, email: 'ada@example.com' })],
    result: 'thanks, ada@example.com',
  },
  'limits.md team event': { request: ['/teams/acme/events', json({})], shown: 'an event for acme' },
};

const examples = codeBlocks()
  .filter(
    ({ page, info, code }) => info === 'ts' && page !== 'docs/recipes.md' && !/sandbox\(|\.(drain|work)\(/.test(code),
  )
  .flatMap(({ page, code }) =>
    [...code.matchAll(/\b(?:job|task)(?:<.*?>)?\('(.+?)'/g)].map(([, name]) => ({
      key: `${page.replace('docs/', '')} ${name}`,
      name,
      code,
    })),
  );

test('each example that only defines a job or a task has a run here', () => {
  expect(examples.map(({ key }) => key).sort()).toEqual(Object.keys(RUNS).sort());
});

test.each(examples)('$key runs', async ({ key, name, code }) => {
  const { time, request, payload, shown = '', before = '', query, ...expected } = RUNS[key];
  const { url } = await startLoopback(answer);
  const secrets = [
    'SIGNUP_SECRET',
    'EVENTS_SECRET',
    'SHOPIFY_SECRET',
    'TWILIO_AUTH_TOKEN',
    'KEEN_READ_KEY',
    'KEEN_WRITE_KEY',
  ];
  for (const variable of secrets) vi.stubEnv(variable, SECRET);
  vi.stubEnv('KEEN_PROJECT_ID', 'project');
  vi.stubEnv('KEEN_API_URL', url);
  if (code.includes('connect()')) vi.stubEnv('DATABASE_URL', await createMigratedDatabase());
  const printed = vi
    .spyOn(console, 'log')
    .mockClear()
    .mockImplementation(() => {});

  const targets = Object.values(await importExample(code.replace(/https:\/\/(\w+\.)?example\.com/g, `${url}/$1`)));
  const box = await openSandbox(targets);
  await box.queue.sql.unsafe(`${TABLES}; ${before}`);
  const { host, port, database, user, pass } = box.queue.sql.options;
  vi.stubEnv('WAREHOUSE_URL', `postgres://${user}:${encodeURIComponent(pass)}@${host}:${port}/${database}`);
  let answered = '';
  if (request) answered = await (await box.fetch(...request)).text();
  if (payload !== undefined) await box.queue.push(name, payload);
  await box.advance(time ?? 0);

  const { messages } = await box.queue.list({ topic: name });
  expect(messages.length).toBeGreaterThan(0);
  expect(await box.find(messages[0].id)).toMatchObject({ state: 'completed', ...expected });
  expect(JSON.stringify([await box.sent(), box.logs, printed.mock.calls, answered])).toContain(shown);
  if (query) expect(await box.queue.sql.unsafe(query[0]).values()).toEqual([[query[1]]]);
});
