// The package as a user gets it: packed, and installed outside the repository.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import lock from '../../package-lock.json' with { type: 'json' };
import { project } from '../local/project.js';
import { testDrivers } from '../postgres/driver/libraries/suite.js';
import { checkTypes } from '../postgres/driver/libraries/types.js';
import { createDatabase } from '../support/database.js';
import { ensurePlatform, synth } from '../support/synth.js';
import { sdkTree, tooNew } from './engines.js';
import { borrow, pack, run, tool } from './install.js';

const folder = realpathSync(mkdtempSync(join(tmpdir(), 'pushpop package ')));
const app = join(folder, 'My App');
const command = join(app, 'node_modules/.bin/pushpop');
let tarball: string;

beforeAll(async () => {
  tarball = await pack(folder);
  mkdirSync(app);
  writeFileSync(join(app, 'package.json'), '{ "private": true }');
  await run(app, 'npm', ['install', '--prefer-offline', '--no-audit', '--no-fund', tarball]);
}, 300_000);
afterAll(() => rmSync(folder, { recursive: true, force: true }));

/** A folder in the app, so that it has the installed package. */
function inApp(name, files = {}) {
  const path = join(app, name);
  mkdirSync(path);
  for (const [file, text] of Object.entries(files)) writeFileSync(join(path, file), text);
  return path;
}

test('it passes publint and attw', async () => {
  expect(await run(folder, tool('publint'), ['run', '--strict', tarball])).toContain('All good');
  // It is ES modules alone, which `require` loads on every Node that it supports.
  expect(await run(folder, tool('attw'), [tarball, '--ignore-rules', 'cjs-resolves-to-esm'])).toContain(
    'No problems found',
  );
});

test('it holds no source, tests or secrets, and does not bring SST', () => {
  const files = readdirSync(join(app, 'node_modules/pushpop'), { recursive: true });
  expect(files).toContain(join('dist', 'index.d.ts'));
  expect(files.filter((file) => /^(src|test|bench|scripts|\.env$)|\.(png|map|generated\.mjs)$/.test(file))).toEqual([]);
  expect(existsSync(join(app, 'node_modules/sst'))).toBe(false);
});

testDrivers(() => import(pathToFileURL(join(app, 'node_modules/pushpop/dist/index.js')).href));

test("its types take each library's transaction, and not its pool", async () => {
  expect(await checkTypes(inApp('drivers'))).toBe('');
});

test('a fresh install takes the AWS SDK as it is locked here, and nothing that refuses the oldest Node that is promised', () => {
  const installed = JSON.parse(readFileSync(join(app, 'package-lock.json'), 'utf8'));
  expect(sdkTree(installed)).toEqual(sdkTree(lock));
  expect(tooNew(Object.entries(installed.packages))).toEqual([]);
});

test('--env-file reaches the command, although Node has a flag of that name', async () => {
  const cwd = inApp('settings', {
    '.env': 'NAME=usual',
    staging: Buffer.from('\ufeffNAME=chosen', 'utf16le'),
    'a.mjs': "import { job } from 'pushpop'; export default job(process.env.NAME).step(() => 1);",
  });
  expect(await run(cwd, command, ['jobs:describe', '-f', 'a.mjs', '--env-file', 'staging'])).toContain('chosen');
  await expect(run(cwd, command, ['jobs:describe', '--env-file', 'absent'])).rejects.toThrow(
    /absent: not found|no file at absent/,
  );
});

const PROGRAM = `
  const double = task('double', (n) => n * 2);
  const twice = job('twice').step(sql.value\`select 21\`).step((n) => n * 2);
  connect().then(async (queue) => {
    const ids = [await queue.push(double, 4), await queue.push(twice)];
    await queue.drain([double, twice]);
    for (const id of ids) console.log((await queue.find(id)).result);
    await queue.close();
  });`;
const IMPORTS = `import { connect, job, task } from 'pushpop'; import { sql } from 'pushpop/steps';`;
const REQUIRES = `const { connect, job, task } = require('pushpop'); const { sql } = require('pushpop/steps');
  require('pushpop/http'); require('pushpop/testing');`;

test.each([
  ['mjs', IMPORTS],
  ['cjs', REQUIRES],
])('a .%s program runs', async (extension, head) => {
  const cwd = inApp(extension, { [`main.${extension}`]: head + PROGRAM });
  expect(await run(cwd, process.execPath, [`main.${extension}`], { DATABASE_URL: await createDatabase() })).toBe(
    '8\n42\n',
  );
});

test.each([
  ['esm', 'mjs'],
  ['cjs', 'cjs'],
])('bundled into one %s file, it migrates and works in an empty folder', async (format, extension) => {
  const empty = project();
  const outfile = join(empty, `bundle.${extension}`);
  await build({
    stdin: { contents: IMPORTS + PROGRAM, resolveDir: app },
    outfile,
    bundle: true,
    platform: 'node',
    format,
    logLevel: 'error',
  });
  expect(await run(empty, process.execPath, [outfile], { DATABASE_URL: await createDatabase() })).toBe('8\n42\n');
});

test('its types hold from ES modules and from CommonJS, with nothing skipped', async () => {
  const code = `${IMPORTS} import 'pushpop/http'; import 'pushpop/aws'; import 'pushpop/deploy'; import 'pushpop/testing';
    job('typed').step(sql.value<number>\`select 1\`).step((n) => n.toFixed());
    type Paged = import('pushpop').TaskContext<{ page: number }>;
    task('a', (_: string, ctx: Paged) => ctx.state?.page.toFixed()).subtask((_, ctx: Paged) => ctx.setState({ page: 1 }));
    job('b').step(() => 1).step('next', (n, _, ctx: Paged) => n + (ctx.state?.page ?? 0)).step((n) => n.toFixed());
    job('c').run((_, step) => step('one', (ctx: Paged) => ctx.state?.page));
    // @ts-expect-error
    task('d', (_, ctx: Paged) => ctx.setState({ page: 'two' }));
    // @ts-expect-error
    task('e', (_, ctx) => ctx.state.page);
    // @ts-expect-error
    connect().then((queue) => queue.push(task('t', (n: number) => n), 'text'));`;
  const compilerOptions = { module: 'NodeNext', target: 'ES2023', strict: true, noEmit: true, types: ['node'] };
  const cwd = inApp('typed', { 'a.mts': code, 'b.cts': code, 'tsconfig.json': JSON.stringify({ compilerOptions }) });
  borrow(cwd, ['node_modules/@types/node']);
  expect(await run(cwd, tool('tsc'), [])).toBe('');
});

test.each([
  ['ES module', {}],
  ['CommonJS', { 'package.json': '{ "type": "commonjs" }' }],
])('after init in a new %s project, a webhook ends in a previewed email', async (kind, files) => {
  const cwd = inApp(`${kind} jobs`, files);
  const [, secret] = /Bearer (\w+)/.exec(await run(cwd, command, ['init']));
  const host = spawn(command, ['jobs:run', '--preview', '--port', '0'], { cwd });
  const exited = once(host, 'close');
  onTestFinished(() => host.kill('SIGTERM') && exited);
  let output = '';
  for (const stream of [host.stdout, host.stderr]) stream.on('data', (text) => (output += text));
  await expect.poll(() => output).toMatch(/running at \S+, on the embedded/);

  const body = new URLSearchParams({ name: 'Ada', email: 'ada@example.com' });
  const url = `${/running at (\S+),/.exec(output)[1]}/signup`;
  expect((await fetch(url, { method: 'POST', body, headers: { authorization: `Bearer ${secret}` } })).status).toBe(202);
  await expect
    .poll(() => output)
    .toMatch(/not sent: email to Ada <ada@example.com>.*Thanks for signing up.*completed/s);
});

test('a new project names the same tarball, type-checks, and yields a resource graph', {
  timeout: 300_000,
}, async () => {
  await run(app, command, ['init', 'Shop Jobs']);
  const cwd = join(app, 'Shop Jobs');
  expect(JSON.parse(readFileSync(join(cwd, 'package.json'), 'utf8')).dependencies).toEqual({
    pushpop: `file:${tarball}`,
  });
  await ensurePlatform();
  borrow(app, ['node_modules/sst', 'node_modules/@types/node']);
  borrow(cwd, ['.sst/platform']);
  expect(await run(cwd, tool('tsc'), [])).toBe('');
  expect(await run(cwd, tool('tsc'), ['-p', 'tsconfig.infra.json'])).toBe('');

  const { functions } = await synth({ root: cwd, stage: 'production' });
  expect(
    Object.values(functions)
      .map(({ name }) => name)
      .sort(),
  ).toEqual(['api', 'consumer', 'migrate', 'tick'].map((name) => `shop-jobs-production-jobs-${name}`));
  const { directory } = functions.JobsConsumer;
  expect(readFileSync(join(directory, 'bundle.mjs'), 'utf8')).toContain('example_signups');
  expect(readdirSync(join(directory, 'templates'))).toEqual(['welcome.html']);
});
