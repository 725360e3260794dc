// Writes a dump for test/promises: tsx scripts/dump.ts test/promises/dumps/NAME.sql
// DATABASE_URL must be an empty database, on a server that the pg_dump on PATH can read. Use PostgreSQL 14, the oldest
// that Pushpop supports, so that every later one loads the result.
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { declare } from '../src/host/declare.js';
import { connect } from '../src/index.js';
import { definitionsOf } from '../src/worker/definition.js';
import { laterProgram, ODD, program } from '../test/promises/work.js';

const queue = await connect(undefined, { log: () => {} });
const work = program(false);
const all = Object.values(work);

// The clock stands in the past while the work is made, so that all of it is due wherever the dump is loaded.
const [{ clock } = {}] = await queue.sql`select pg_get_functiondef('pushpop._now'::regproc) as clock`;
await queue.sql.unsafe(clock.replace('statement_timestamp()', "'2024-03-01T12:00:00Z'::timestamptz"));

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

await queue.setRetention({ completed: '36500 days', failed: '36500 days' });

await queue.sql.unsafe(clock);
await queue.close();
const flags = ['--schema=pushpop', '--no-owner', '--no-privileges', '--inserts', process.env.DATABASE_URL ?? ''];
// Stored errors have stacks, which name the folder of whoever made the dump.
const dump = execFileSync('pg_dump', flags, { encoding: 'utf8' }).replaceAll(process.cwd(), '/app');
// Without its headings and its commands for psql, a driver can send it.
const plain = dump.replace(/^--\n(-- .*\n)+--\n|^-- Dumped .*\n|^\\\w*restrict .*\n/gm, '');
writeFileSync(process.argv[2] ?? '', `${plain.replace(/\n\n+(?=[A-Z]{3})/g, '\n\n').trim()}\n`);
