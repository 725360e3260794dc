import { execFileSync } from 'node:child_process';
import { symlinkSync } from 'node:fs';
import { buildSync } from 'esbuild';
import { expect, test } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };
import { project } from '../local/project.js';
import { createDatabase } from '../support/database.js';
import { root } from '../support/process.js';
import { pushpop } from './pushpop.js';

test('help lists the commands, and gives the options of one', async () => {
  const { code, stdout } = await pushpop(project(), []);
  for (const name of ['jobs:describe', 'jobs:run_once', 'jobs:run ', 'migrate', 'version'])
    expect(stdout).toContain(name);
  expect(stdout).toMatch(/^Alerts:\n {2}alerts /m);
  // Commander gives this heading to a command that is in no group.
  expect(stdout).not.toContain('Commands:');
  expect(code).toBe(0);
  expect((await pushpop(project(), ['help', 'jobs:run'])).stdout).toContain('--grace');
});

test('a bundle knows its version', () => {
  const folder = project();
  const outfile = `${folder}/main.mjs`;
  const entryPoints = [`${root}src/cli/main.ts`];
  const outdir = folder;
  buildSync({
    entryPoints,
    outdir,
    outExtension: { '.js': '.mjs' },
    bundle: true,
    splitting: true,
    packages: 'external',
    platform: 'node',
    format: 'esm',
  });
  symlinkSync(`${root}node_modules`, `${folder}/node_modules`, 'junction');
  for (const argument of ['version', '--version']) {
    expect(execFileSync(process.execPath, [outfile, argument], { encoding: 'utf8' })).toBe(`${manifest.version}\n`);
  }
});

test('migrate applies what is missing to the database in .env, once', async () => {
  const folder = project({ '.env': `DATABASE_URL=${await createDatabase()}` });
  expect((await pushpop(folder, ['migrate'])).stdout).toMatch(
    /^Applied \d+ migrations to the Postgres in DATABASE_URL/,
  );
  expect((await pushpop(folder, ['migrate'])).stdout).toContain('up to date');
});
