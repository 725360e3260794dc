import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';
import { onTestFinished } from 'vitest';

export const repository = fileURLToPath(new URL('../..', import.meta.url));

export type Files = Record<string, string | Uint8Array>;

/** A folder with `files` in it and a space in its name, which only its owner can enter. Deleted after the test. */
export function project(files: Files = {}): string {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'pushpop project ')));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

/** Compiles a script in test/local/fixtures into `folder`, for plain `node`. It uses the packages in `modules`. */
export function compile(script: string, folder: string, modules = join(repository, 'node_modules')): string {
  const outfile = join(folder, 'built', `${script}.mjs`);
  const entryPoints = [join(repository, 'test/local/fixtures', `${script}.ts`)];
  buildSync({ entryPoints, outfile, bundle: true, packages: 'external', platform: 'node', format: 'esm' });
  symlinkSync(modules, join(folder, 'built', 'node_modules'), 'junction');
  return outfile;
}
