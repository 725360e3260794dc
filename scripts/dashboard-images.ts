// Remakes docs/images/dashboard.png from made-up runs: npx tsx scripts/dashboard-images.ts [folder]
// Given a folder, it saves every page there instead, in light, in dark and at a phone's width.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Browser } from 'playwright-core';
import { collectProject } from '../src/host/project.js';
import { createApp } from '../src/http/app.js';
import { connect, job, PermanentError, type Queue, task } from '../src/index.js';
import { openEmbedded } from '../src/local/embedded.js';
import { serve } from '../src/local/server.js';
import { alert, escalate, report, ses, slack, twilio, waitFor } from '../src/steps/index.js';
import { launchChromium } from '../test/support/browser.js';

const TOKEN = 'a-token-for-screenshots';
const VIEWS = [
  ['light', 'light', 1200],
  ['dark', 'dark', 1200],
  ['phone', 'light', 360],
] as const;

let down = false;
const invoices = job('sync invoices')
  .every('15 minutes')
  .step('fetch', () => ({ invoices: 42, currency: 'EUR', cursor: 'in_2041' }))
  .step('match customers', () => new Promise((resolve) => setTimeout(resolve, 30, { matched: 42 })))
  .step('post to ledger', (_, __, { log }) => {
    log.info('posting entries', { count: 42 });
    if (down) throw new PermanentError('POST https://ledger.example.com/entries answered 401: the API key has expired');
    return { posted: 42 };
  })
  .step('tell finance', slack({ text: '42 invoices are in the ledger', preview: true }));
const data = { Signups: 184, Revenue: 6120, Plans: [{ plan: 'Team', customers: 171 }] };
const daily = job('daily report')
  .every('1 day', { at: '08:00', tz: 'Europe/Berlin' })
  .step('email', ses({ to: 'team@example.com', ...report({ title: 'Signups: 184 new', data }), preview: true }))
  .step('count', () => ({ signups: 184 }));
const incident = job('incident')
  .step('page', twilio({ to: '+18005550101', body: 'Checkout is down. Reply 7 to take it.', preview: true }))
  .step('reply', waitFor({ signal: 'taken 7', timeout: '10 minutes' }));
const thumbnails = job('thumbnails')
  .subtask((file: string) => `${file}.small`)
  .step('split', (_, __, ctx) => ['a.png', 'b.png', 'c.png'].map((file) => ctx.subtask(file)).length)
  .onFinish('sum up', (made) => ({ made }));
const charge = task('charge card', ({ order }: { order: number }) => {
  if (order % 8 === 0) throw new PermanentError(`card_declined: the card for order ${order} has insufficient funds`);
  return { order, charged: true };
});
const archive = job('archive')
  .cron('0 3 * * 0')
  .step('move', () => ({ rows: 1200 }));
const sync = task('sync contact', (contact: { plan?: { id: string } }) => (contact.plan as { id: string }).id, {
  retry: { interval: '20 minutes' },
});
const all = [invoices, daily, incident, thumbnails, charge, sync, archive];

const tips = job<string>('tips').step(
  ses((to) => ({ to, list: 'tips', subject: 'A tip', text: 'Rest.', preview: true })),
);
const approval = job('approval')
  .step('link', (_, __, ctx) => ctx.link('answer', { question: 'Refund $120 to Ada Lovelace?', label: 'Approve' }))
  .step(waitFor('answer'));

/** Makes previews pass for real sends with results, and returns the pages that show them and those behind links. */
async function seedSends(queue: Queue): Promise<Record<string, string>> {
  const runs = await queue.pushMany(
    tips,
    ['ada', 'bob', 'eve', 'kim'].map((name) => ({ payload: `${name}@example.com` })),
  );
  await queue.suppress('kim@example.com', { list: 'tips' });
  const asking = await queue.push(approval, null);
  await queue.drain([tips, approval], { preview: true });
  await queue.sql`delete from pushpop.previews where topic = 'tips'`;
  const [ada, bob] = await queue.sql<{ id: string; to: string }[]>`
    with real as (update pushpop.deliveries set preview = false where topic = 'tips' returning send as id, recipient as "to")
    select * from real order by 2`;
  const bounce = {
    status: 'bounced',
    suppress: 'bounced',
    reason: 'smtp; 550 5.1.1 user unknown',
    code: '5.1.1',
  } as const;
  if (ada && bob)
    await queue.sends.take([
      { ...ada, status: 'delivered' },
      { ...bob, ...bounce },
    ]);
  const [link] = await queue.sql`select name from pushpop.links`;
  const key = await queue.sends.key();
  return {
    recipient: '/notifications?to=bob@example.com',
    'run-sent': `/messages/${runs[1]}`,
    suppressions: '/suppressions',
    unsubscribe: `/l/${key.seal('u', 'ada@example.com', 'tips')}`,
    approval: `/l/${key.seal('s', asking, link?.name)}`,
    'link-unknown': '/l/unknown',
  };
}

type Sample = { value: number; key?: string };
const orders = job<Sample>('orders')
  .step(
    alert(({ value }) => ({
      value,
      unusual: true,
      history: () =>
        Array.from({ length: 24 * 28 }, (_, n) => ({
          at: hoursAgo(24 * 28 + 60 - n),
          value: ordersAt(24 * 28 + 60 - n),
        })),
    })),
  )
  .step(
    escalate({
      levels: [{ sms: '+18005550100' }, { after: '10m', sms: '+18005550101', email: 'ada@example.com' }],
      preview: true,
    }),
  );
const disk = job<Sample>('disk').step(alert((sample) => ({ ...sample, above: { warning: 70, critical: 90 } })));
const backup = job('backup').step(alert({ when: false }));
const hoursAgo = (hours: number): Date => new Date(Date.now() - hours * 3_600_000);
const ordersAt = (hours: number): number =>
  Math.round(240 + 120 * Math.sin((hours * Math.PI) / 12) + ((hours * 37) % 29));

/** Gives three alerts 60 hours of checks, and returns the pages that show them. */
async function seedAlerts(queue: Queue): Promise<Record<string, string>> {
  for (let hours = 59; hours >= 0; hours--) {
    await queue.push(orders, { value: hours < 3 ? 12 : ordersAt(hours) });
    await queue.push(disk, { key: 'db-1', value: 78 - hours / 2 });
    await queue.push(disk, { key: 'db-2', value: hours > 30 && hours < 36 ? 93 : 40 + (hours % 5) });
    await queue.push(backup, null);
    await queue.sql`update pushpop.live set slot = ${hoursAgo(hours)} where topic in ('orders', 'disk', 'backup') and slot is null`;
    await queue.drain([orders, disk, backup]);
  }
  const [sent] = await queue.sql<{ id: string; to: string; incident: string }[]>`
    select send as id, recipient as "to", incident::text from pushpop.deliveries where incident is not null`;
  if (sent) await queue.sends.take([{ ...sent, status: 'failed' }]);
  await queue.drain([orders]);
  const [warning] = (await queue.incidents({ key: 'db-1' })).incidents;
  const [over] = (await queue.incidents({ key: 'db-2' })).incidents;
  await queue.acknowledge(warning?.id ?? '', { by: 'Ada' });
  await queue.mute(backup, '2 hours');
  const key = await queue.sends.key();
  const link = (id = ''): string => `/l/${key.seal('i', id, '')}`;
  return {
    alerts: '/alerts',
    alert: '/alerts/1',
    incident: link(sent?.incident),
    'incident-acknowledged': link(warning?.id),
    'incident-over': link(over?.id),
  };
}

/** Runs the jobs, and returns the pages that show them. */
async function seed(queue: Queue): Promise<Record<string, string>> {
  for (let order = 1000; order < 1020; order++) await queue.push(charge, { order });
  for (let run = 0; run < 9; run++) await queue.push(invoices, null);
  const split = await queue.push(thumbnails, null);
  await queue.push(archive, null);
  await queue.drain(all);
  await queue.pause(archive);
  await queue.schedule('digest for acme', daily, { every: '1 week', tenant: 'acme' });
  down = true;
  const failed = await queue.push(invoices, null);
  const waiting = await queue.push(incident, null);
  const [retried] = await queue.pushMany(sync, [{ payload: {} }, { payload: {} }, { payload: {} }]);
  const cancelled = await queue.push(incident, null);
  const reported = await queue.push(daily, null);
  await queue.drain(all);
  await queue.cancel(cancelled);
  await queue.sql`
    with charted as (
      insert into pushpop.tallies (topic, state, minute, count)
      select 'charge card', 'completed', date_trunc('minute', now()) - n * interval '1 minute', 30 + 14 * sin(n / 6.0) + n * 7 % 9
      from generate_series(1, 59) n returning count, topic)
    insert into pushpop.totals table charted`;
  queue.work(all);
  while ((await queue.workers()).length === 0) await new Promise(setImmediate);
  const preview = async (id: string): Promise<string> =>
    `/notifications/${(await queue.sql`select id from pushpop.previews where message_id = ${id}::bigint`)[0]?.id}`;
  return {
    jobs: '',
    failures: '/failures',
    topics: '/topics',
    schedules: '/schedules',
    workers: '/workers',
    search: '/messages?search=1016',
    input: '/run?topic=charge+card',
    messages: '/messages',
    'messages-failed': '/messages?state=failed',
    'run-failed': `/messages/${failed}`,
    'run-waiting': `/messages/${waiting}`,
    'run-retrying': `/messages/${retried}`,
    'run-cancelled': `/messages/${cancelled}`,
    dismiss: '/bulk/delete?topic=charge+card&state=failed',
    'filter-wrong': '/messages?since=2030-02-01T00:00&until=2030-01-01T00:00&parent=1',
    'jobs-found': '?job=sync',
    'run-subtasks': `/messages/${split}`,
    notifications: '/notifications',
    email: await preview(reported),
    sms: await preview(waiting),
    empty: '/messages?topic=archive&state=failed',
    missing: '/messages/999999',
    'sign-in': '/sign-in',
  };
}

async function photograph(browser: Browser, base: string, pages: Record<string, string>): Promise<void> {
  const folder = process.argv[2];
  const page = await browser.newPage({ extraHTTPHeaders: { authorization: `Bearer ${TOKEN}` } });
  page.on('pageerror', (error) => console.error(error));
  await page.setViewportSize({ width: 1200, height: 860 });
  await page.goto(base);
  if (!folder) {
    await page.screenshot({ path: fileURLToPath(new URL('../docs/images/dashboard.png', import.meta.url)) });
    return;
  }
  for (const [name, path] of Object.entries(pages)) {
    await page.goto(base + path);
    for (const [view, colorScheme, width] of VIEWS) {
      await page.emulateMedia({ colorScheme });
      await page.setViewportSize({ width, height: 860 });
      await page.screenshot({ path: join(folder, `${name}-${view}.png`), fullPage: true });
    }
  }
}

const directory = mkdtempSync(join(tmpdir(), 'pushpop-images-'));
const closers: (() => unknown)[] = [() => rmSync(directory, { recursive: true, force: true })];
function opened<T extends { close(): unknown }>(resource: T): T {
  closers.unshift(() => resource.close());
  return resource;
}

try {
  const database = opened(await openEmbedded(directory));
  const queue = opened(await connect(database.url, { log: () => {} }));
  const pages = {
    ...(await seed(queue)),
    ...(process.argv[2] && { ...(await seedSends(queue)), ...(await seedAlerts(queue)) }),
  };
  const project = collectProject({ 'jobs/all.ts': { all } });
  const app = createApp({
    project,
    queue: async () => queue,
    log: queue.log,
    access: { token: TOKEN, loopback: true },
  });
  const server = opened(await serve(app, { port: 0, host: '127.0.0.1' }));
  await photograph(opened(await launchChromium()), `${server.url}/_pushpop`, pages);
} finally {
  for (const close of closers) await close();
}
