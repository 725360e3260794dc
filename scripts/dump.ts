// Writes a dump for test/promises: tsx scripts/dump.ts test/promises/dumps/NAME.sql
// DATABASE_URL must be an empty database, on a server that the pg_dump on PATH can read. Use PostgreSQL 14, the oldest
// that Pushpop supports, so that every later one loads the result.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { declare } from '../src/host/declare.js';
import { connect } from '../src/index.js';
import { spend } from '../src/postgres/client/once.js';
import { definitionsOf } from '../src/worker/definition.js';
import { DUMPED_AT, LARGE, laterProgram, ODD, program, thirdProgram } from '../test/promises/work.js';

// One stand-in accepts for Twilio, SendGrid and Slack, and notes the links that Pushpop has given out.
const links = new Set<string>();
const provider = createServer(async (request, response) => {
  const body = await text(request);
  const sent = body.startsWith('{') ? body : [...new URLSearchParams(body).values()].join(' ');
  for (const [link] of sent.matchAll(/https:\/\/app\.example\.com[\w./-]+/g)) links.add(link);
  response.setHeader('content-type', 'application/json').end('{"ok":true,"ts":"1700000000.000100","sid":"SM1"}');
});
await once(provider.listen(0, '127.0.0.1'), 'listening');
const url = `http://127.0.0.1:${(provider.address() as AddressInfo).port}`;
Object.assign(process.env, {
  PUSHPOP_PUBLIC_URL: 'https://app.example.com',
  EMAIL_FROM: 'app@example.com',
  SENDGRID_API_URL: url,
  SENDGRID_API_KEY: 'SG.loopback-key',
  SLACK_API_URL: url,
  SLACK_BOT_TOKEN: 'xoxb-loopback-token',
  TWILIO_API_URL: url,
  TWILIO_SID: `AC${'0'.repeat(32)}`,
  TWILIO_AUTH_TOKEN: 'loopback-auth-token',
  TWILIO_FROM: '+18005550199',
});

const queue = await connect(undefined, { log: () => {} });
const work = program(false);
const all = Object.values(work);

// The clock stands in the past while the work is made, so that all of it is due wherever the dump is loaded.
const [{ clock } = {}] = await queue.sql`select pg_get_functiondef('pushpop._now'::regproc) as clock`;
const setClock = (at: Date) =>
  queue.sql.unsafe(clock.replace('statement_timestamp()', `'${at.toISOString()}'::timestamptz`));

// Pruning passes over the old subtask of a failed parent, and marks its place.
const third = thirdProgram(false, links);
await setClock(new Date('2024-02-20T12:00:00Z'));
await queue.push(third.keeper);
await queue.drain([third.keeper]);
await setClock(DUMPED_AT);
await queue.prune();

await declare(queue, definitionsOf(all));
await queue.schedule('customer 7', work.echo, { every: '1 year', tz: 'Asia/Tokyo', payload: 'scheduled' });
await queue.push(work.echo, 'done', { key: 'once' });
for (const { name } of [work.broken, work.pages, work.parent, work.halfway, work.approval, work.watch])
  await queue.push(name);
await queue.drain(all);

await queue.signal('early', 'kept for later');
await queue.cancel(await queue.push(work.echo, 'cancelled'));
await queue.push(work.echo, 'leased');
await queue.pop(work.echo.name);
await queue.pushMany(work.echo, [
  { payload: 'group 1', group: 'g', delay: '1h' },
  { payload: 'group 2', group: 'g' },
  { payload: 'urgent', priority: 5 },
]);
await queue.pause('held');
await queue.pushMany('held', [{ payload: ODD }, { payload: new Uint8Array([0, 1, 255]) }]);

const later = laterProgram(false);
await queue.push(later.long, null, { key: 'long', keyUntil: 'ended' });
await queue.push(later.reported);
await queue.drain(Object.values(later));
for (const [payload, tenant] of ['a', 'a', 'b'].entries()) await queue.push(later.tenants, payload, { tenant });
await queue.push(later.tenants, 'set aside', { tenant: 'c', priority: 1, delay: '1h' });
await queue.collect(later.batch, 1, { key: 'items', wait: '1h' });

await declare(queue, definitionsOf([...all, ...Object.values(third)]));
await queue.mute(third.muted, '1 day');
for (const { name } of [third.paging, third.muted, third.silent]) await queue.push(name, 1);
for (const { name } of [third.unusual, third.versus]) await queue.push(name, 100);
await queue.push(third.rows, ['a', 'b']);
for (const { name } of [third.post, third.tip, third.text, third.approve, third.both]) await queue.push(name);
links.add(await queue.watchUrl(await queue.push(third.stream)));
await queue.drain(Object.values(third));
await queue.signal('right', 'first');
await queue.signal('left', 'second');
for (const item of LARGE) await queue.collect(third.large, item, { key: 'items', wait: '1h' });
await queue.suppress('bob@example.com');
await spend(queue.db, 'a used token', 86_400_000);
await queue.push('later links', [...links]);

await queue.setRetention({ completed: '36500 days', failed: '36500 days' });

await queue.sql.unsafe(clock);
await queue.close();
provider.close();
const flags = ['--schema=pushpop', '--no-owner', '--no-privileges', '--inserts', process.env.DATABASE_URL ?? ''];
// Stored errors have stacks, which name the folder of whoever made the dump.
const dump = execFileSync('pg_dump', flags, { encoding: 'utf8' }).replaceAll(process.cwd(), '/app');
// Without its headings and its commands for psql, a driver can send it.
const plain = dump.replace(/^--\n(-- .*\n)+--\n|^-- Dumped .*\n|^\\\w*restrict .*\n/gm, '');
writeFileSync(process.argv[2] ?? '', `${plain.replace(/\n\n+(?=[A-Z]{3})/g, '\n\n').trim()}\n`);
