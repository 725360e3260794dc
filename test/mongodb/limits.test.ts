import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { MongoClient } from 'mongodb';
import { connect as connectPostgres, job, task } from 'pushpop';
import { connect } from 'pushpop/mongodb';
import { alert, ses, waitFor } from 'pushpop/steps';
import { expect, onTestFinished, test } from 'vitest';
import { startMongod } from '../support/mongod.js';
import { start } from '../support/process.js';
import { newMongoUrl, openQueue } from '../support/queue.js';
import { atOnce, run } from '../support/run-task.js';

const noop = () => {};

test('a standalone server is refused, with the way to make it a replica set', async () => {
  const { host, close } = await startMongod();
  onTestFinished(close);
  await expect(connect(`mongodb://${host}/app`)).rejects.toThrow('--replSet rs0');
});

test('a missing driver is named, with the command that installs it', () => {
  const folder = mkdtempSync(join(tmpdir(), 'pushpop-no-driver-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const contents = `import { connect } from './src/mongodb/index.ts'; await connect(${JSON.stringify(newMongoUrl())});`;
  const [outfile, options] = [join(folder, 'app.mjs'), { bundle: true, platform: 'node', format: 'esm' } as const];
  buildSync({ ...options, stdin: { contents, resolveDir: '.' }, external: ['mongodb'], outfile });
  expect(spawnSync(process.execPath, [outfile], { encoding: 'utf8' }).stderr).toContain('Run "npm install mongodb"');
});

test('a URL of the other engine names the connect that takes it', async () => {
  await expect(connectPostgres(newMongoUrl())).rejects.toThrow('the connect of "pushpop/mongodb"');
  await expect(connect('postgres://127.0.0.1:9/app')).rejects.toThrow('use the connect of "pushpop"');
  await expect(connect(undefined)).rejects.toThrow('connect takes a URL such as');
  const command = start('src/cli/main.ts', ['migrate'], { env: { DATABASE_URL: newMongoUrl() } });
  expect([await command.exited, command.stderr]).toEqual([1, expect.stringContaining('"pushpop/mongodb"')]);
});

test('a server that is not there is reported without the password', async () => {
  const error = await connect('mongodb://me:hunter2@127.0.0.1:9/app?serverSelectionTimeoutMS=100').catch((e) => e);
  expect(error.message).toMatch(/^cannot connect to MongoDB/);
  expect(error.message).not.toContain('hunter2');
});

test('each option and method that needs Postgres is refused by name, and nothing is pushed', async () => {
  const { queue } = await openQueue();
  const options = { keyUntil: 'ended', replace: true, debounce: '1s', group: 'g', tenant: 'acme' };
  for (const [name, value] of Object.entries(options)) {
    const refusal = `the option ${name} needs Postgres`;
    await expect(queue.push('t', 1, { key: 'k', [name]: value })).rejects.toThrow(refusal);
    await expect(queue.pushMany('t', [{ payload: 1 }, { payload: 2, key: 'k', [name]: value }])).rejects.toThrow(
      refusal,
    );
  }
  await expect(queue.schedule('s', 't', { every: 'day', tenant: 'a' })).rejects.toThrow('tenant needs Postgres');
  for (const name of ['signal', 'publish', 'pause', 'list', 'wait', 'collect'])
    await expect(queue[name]('t')).rejects.toThrow(`queue.${name} needs Postgres`);
  expect(await queue.stats()).toEqual([]);
});

test.each([
  ['the option limit', task('t', noop, { limit: { concurrent: 1 } })],
  ['.run', job('t').run(noop)],
  ['.on', job('t').on('event').step(noop)],
  ['.webhook', job('t').webhook('/hook').step(noop)],
  ['the step waitFor', job('t').step(waitFor({ signal: 's' }))],
  ['the step alert', job('t').step(alert({ above: 1 }))],
  ['the step ses', job('t').step(ses({ to: 'ada@example.com', subject: 's', text: 't' }))],
])('a worker refuses %s as it starts', async (name, target) => {
  const { queue } = await openQueue();
  expect(() => queue.work([target])).toThrow(`"t": ${name} needs Postgres`);
  await expect(queue.drain([target])).rejects.toThrow(`${name} needs Postgres`);
});

test.each([
  ['ctx.transaction', (ctx) => ctx.transaction()],
  ['ctx.remember', (ctx) => ctx.remember(() => ({ keep: 1 }))],
  ['ctx.emit', (ctx) => ctx.emit(1)],
  ['ctx.throttle', (ctx) => ctx.throttle('api', '1/s')],
  ['queue.signal', (ctx) => ctx.queue.signal('s')],
  ['the option group', (ctx) => ctx.subtask(1, { task: task('other', noop), group: 'g' })],
])('%s fails its run at once, by name', async (name, use) => {
  const { queue } = await openQueue();
  const { state, errors } = await run(
    queue,
    job('t', atOnce).step((_, __, ctx) => use(ctx)),
  );
  expect([state, errors.length]).toEqual(['failed', 1]);
  expect(errors[0].message).toMatch(new RegExp(`${name}.* needs Postgres`));
});

test('a tx that is no transaction of this client is refused', async () => {
  const { queue, url } = await openQueue();
  const other = new MongoClient(url);
  onTestFinished(() => other.close());
  await expect(queue.push('t', 1, { tx: other.startSession() })).rejects.toThrow('in a transaction');
  const foreign = other.withSession((tx) => tx.withTransaction(() => queue.push('t', 1, { tx })));
  await expect(foreign).rejects.toThrow('another MongoClient');
});

test('a run that outgrows a document fails by name, and keeps its steps', async () => {
  const { queue } = await openQueue();
  let calls = 0;
  const large = [...'abcdefghijklmnopqrst'].reduce(
    (chain, name) => chain.step(name, () => ++calls && name.repeat(1_000_000)),
    job('large', atOnce),
  );
  const { state, errors } = await run(queue, large);
  expect([state, errors.at(-1).message, calls]).toEqual(['failed', expect.stringContaining('15 MiB'), 16]);
});
