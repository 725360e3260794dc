import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { project } from '../local/project.js';
import { root } from '../support/process.js';
import { tool } from './install.js';

/** What Biome says of this code, as a file in a folder of `src`. */
function lint(folder, code) {
  const cwd = project({ '.gitignore': 'dist' });
  for (const path of ['biome.json', 'scripts/no-sql.grit']) cpSync(root + path, join(cwd, path));
  mkdirSync(join(cwd, 'src', folder), { recursive: true });
  writeFileSync(join(cwd, 'src', folder, 'trial.ts'), code);
  const { status, stdout, stderr } = spawnSync(tool('biome'), ['lint', 'src'], { cwd, encoding: 'utf8' });
  return status === 0 ? 'passed' : stdout + stderr;
}

test.each([
  "export { default } from 'postgres';",
  "export { claim } from '../postgres/holder/claim.js';",
  'export const count = (tx) => tx`select 1`;',
  "export const count = (queue) => queue.sql.unsafe('select 1');",
])('Biome keeps this out of the worker and the jobs: %s', (code) => {
  for (const folder of ['worker', 'jobs']) expect(lint(folder, code)).toContain('Ask the Store');
  expect(lint('host', code)).toBe('passed');
});
