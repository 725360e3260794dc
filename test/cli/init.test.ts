import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { project } from '../local/project.js';
import { root } from '../support/process.js';
import { pushpop } from './pushpop.js';

function contents(folder) {
  const files = readdirSync(folder, { recursive: true }).filter((path) => statSync(join(folder, path)).isFile());
  return Object.fromEntries(files.map((path) => [path, readFileSync(join(folder, path), 'utf8')]));
}

test("init copies the repository's own files, less what only its other examples need", async () => {
  const folder = project();
  const { code, stdout } = await pushpop(folder, ['init', 'Café 24/Été Jobs']);
  expect([code, stdout]).toEqual([0, expect.stringContaining('cd "Café 24/Été Jobs"')]);

  const files = contents(join(folder, 'Café 24/Été Jobs'));
  const adapted = Object.keys(files).filter(
    (path) => path === '.env' || files[path] !== readFileSync(root + path, 'utf8'),
  );
  expect(adapted.sort().join(' ')).toBe(
    '.env .env.example .gitignore jobs/signup.ts package.json sst.config.ts tsconfig.infra.json tsconfig.json',
  );
  expect(files['sst.config.ts']).toContain("name: 'ete-jobs'");
  expect(files['sst.config.ts']).toMatch(/new Pushpop\('Jobs', \{\n *\/\/ With no database/);
  expect(files['sst.config.ts'].split('\n').length).toBeLessThan(100);
  expect(Object.keys(files).filter((path) => /^(stacks|functions)/.test(path))).toEqual([]);
  const infra = JSON.parse(files['tsconfig.infra.json'].replace(/^ *\/\/.*/gm, ''));
  expect([infra.include, infra.compilerOptions.paths]).toEqual([['sst.config.ts'], undefined]);
  for (const path of ['.env.example', 'sst.config.ts']) {
    expect(files[path]).not.toMatch(/further|REPORT_TO|INCIDENT_SECRET|ESCALATE_TO/);
    for (const name of ['SIGNUP_SECRET', 'TWILIO_RATE', 'SLACK_WEBHOOK_URL']) expect(files[path]).toContain(name);
  }
  expect(statSync(join(folder, 'Café 24/Été Jobs/.env')).mode & 0o777).toBe(0o600);
});

test('init overwrites nothing, says what it left, and shows no secret of yours', async () => {
  const mine = { 'package.json': '{}', '.env': 'SIGNUP_SECRET=my-own-secret', 'jobs/signup.ts': '// mine' };
  const folder = project(mine);
  const { stdout } = await pushpop(folder, ['init']);
  const first = contents(folder);
  expect(first).toMatchObject({ ...mine, 'sst.config.ts': expect.any(String) });
  expect(stdout).toContain('Left as they were: jobs/signup.ts, package.json, .env.');
  expect(stdout).toMatch(/npm install --save-dev .*sst@.*YOUR_SECRET/s);

  expect((await pushpop(folder, ['init'])).stdout).toContain('Wrote 0 files');
  expect(contents(folder)).toEqual(first);
});

test('init names a file that is in the way of a folder', async () => {
  const { code, stderr } = await pushpop(project({ jobs: '' }), ['init']);
  expect([code, stderr]).toEqual([
    1,
    expect.stringContaining('cannot write jobs/signup.ts: a file is where its folder should be'),
  ]);
});

test('in an SST app, init prints the lines to add, until they are there', async () => {
  const config = 'export default $config({});';
  const folder = project({ 'sst.config.ts': config });
  expect((await pushpop(folder, ['init'])).stdout).toMatch(/import\('pushpop\/sst'\);\n.*new Pushpop\('Jobs'/);
  expect(contents(folder)['sst.config.ts']).toBe(config);

  const added = project({ 'sst.config.ts': "await import('pushpop/sst');" });
  expect((await pushpop(added, ['init'])).stdout).not.toContain('new Pushpop');
});
