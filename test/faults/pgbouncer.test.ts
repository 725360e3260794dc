import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { connect, job, task } from 'pushpop';
import { waitFor } from 'pushpop/steps';
import { describe, expect, onTestFinished, test } from 'vitest';
import { createDatabase } from '../support/database.js';
import { findProgram } from '../support/programs.js';
import { aborted, gate, reaches } from '../support/queue.js';

const program = findProgram(['pgbouncer']);

/** The URL of a new database, behind a PgBouncer that passes three server connections round in transaction mode. */
async function pooledDatabase() {
  const url = new URL(await createDatabase());
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');

  const folder = mkdtempSync(join(tmpdir(), 'pushpop-pgbouncer-'));
  chmodSync(folder, 0o755);
  const server = `host=${url.hostname} port=${url.port || 5432} user=${url.username} password=${url.password}`;
  const settings = `listen_addr = 127.0.0.1\nlisten_port = ${port}\nunix_socket_dir =\nauth_type = any
pool_mode = transaction\ndefault_pool_size = 3\nserver_round_robin = 1`;
  writeFileSync(join(folder, 'pgbouncer.ini'), `[databases]\n* = ${server}\n[pgbouncer]\n${settings}\n`, {
    mode: 0o644,
  });
  // It refuses to run as root.
  const child = spawn(program, [...(process.getuid?.() === 0 ? ['-u', 'nobody'] : []), join(folder, 'pgbouncer.ini')]);
  const exited = once(child, 'close');
  onTestFinished(async () => {
    child.kill('SIGKILL');
    await exited;
    rmSync(folder, { recursive: true });
  });
  let log = '';
  child.stderr.on('data', (text) => (log += text));
  await expect.poll(() => log).toContain('process up');
  url.host = `127.0.0.1:${port}`;
  return url.href;
}

async function open(url) {
  const logs = [];
  const queue = await connect(url, { log: ({ message }) => logs.push(message) });
  onTestFinished(() => queue.close());
  return Object.assign(queue, { logs });
}

describe.runIf(program || process.env.CI)('through PgBouncer in transaction mode', () => {
  test('clients migrate at once, then push, pop and settle', async () => {
    const url = await pooledDatabase();
    const [queue, other] = await Promise.all(Array.from({ length: 5 }, () => open(url)));
    const id = await queue.sql.begin((tx) => queue.push('t', new Uint8Array([0, 1]), { tx, key: 'k' }));
    expect(await other.push('t', 2, { key: 'k' })).toBe(id);
    await (await other.pop('t')).defer();
    const message = await queue.pop('t');
    await message.extend('1h');
    await message.complete('done');
    expect(await other.find(id)).toMatchObject({ state: 'completed', payload: new Uint8Array([0, 1]), result: 'done' });
  });

  test('tasks, subtasks, limits, groups, schedules and waiting jobs all run', async () => {
    const queue = await open(await pooledDatabase());
    await queue.sql`create table effects (n int)`;
    const write = async (n, ctx) => void (await (await ctx.transaction())`insert into effects values (${n})`);
    const fan = task('fan', (count, ctx) => {
      for (let n = 0; n < count; n++) ctx.subtask(n, { group: `g${n % 5}` });
    })
      .subtask(write, { limit: { concurrent: 2, rate: '1000/s' } })
      .onFinish((_, ctx) => ctx.subtasks.completed);
    const approval = job('approval')
      .step('ask', () => 1)
      .step('answer', waitFor('approved'))
      .step('end', (_, responses) => responses.ask + 1);
    const ticked = gate();
    const ticking = job('ticking')
      .every('1 second')
      .step(() => ticked.open());
    queue.work([fan, approval, ticking], { poll: 50 });

    expect(await reaches(queue, await queue.push(fan, 20), 'completed')).toMatchObject({ result: 20 });
    expect(await queue.sql`select from effects`).toHaveLength(20);
    const run = await queue.push(approval);
    await reaches(queue, run, 'waiting');
    await queue.signal('approved');
    expect(await reaches(queue, run, 'completed')).toMatchObject({ result: 2 });
    await ticked;
    expect(queue.logs).toEqual([]);
  });

  test("cancel reaches a running handler's signal", async () => {
    const url = await pooledDatabase();
    const [queue, operator] = [await open(url), await open(url)];
    const reason = gate();
    queue.work([task('t', (_, { signal }) => aborted(signal).then(() => reason.open(signal.reason.code)))], {
      poll: 50,
      lease: '4s',
    });
    const id = await operator.push('t');
    await reaches(operator, id, 'pending');
    await operator.cancel(id);
    expect(await reason).toBe('LEASE_LOST');
    expect((await operator.find(id)).state).toBe('discarded');
  });
});
