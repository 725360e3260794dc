// How long a cold Lambda takes to load, with the example jobs, which use SES and Twilio.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { build } from 'esbuild';
import { median, time } from './figures.ts';

const withJobs = (name: string): string => `
  import jobs from './functions/jobs.generated.mjs';
  export { handler } from './functions/${name}.ts';
  for (const open of Object.values(jobs.files)) await open();`;

const ENTRIES = {
  postgres: `export { default } from 'postgres';`,
  consumer: withJobs('consumer'),
  api: withJobs('api'),
};

/** The median milliseconds for a process to start, load a bundle and its job files, and exit. It is built as the stack asks. */
export async function loadTime(name: keyof typeof ENTRIES): Promise<number> {
  const outdir = mkdtempSync(join(tmpdir(), 'pushpop-bundle-'));
  try {
    await build({
      stdin: { contents: ENTRIES[name], resolveDir: join(import.meta.dirname, '..') },
      ...{ outdir, bundle: true, external: ['twilio'], keepNames: true, platform: 'node', format: 'esm' },
      outExtension: { '.js': '.mjs' },
      mainFields: ['module', 'main'],
      banner: {
        js: `import { createRequire as _require } from 'node:module'; const require = _require(import.meta.url);`,
      },
    });
    const times: number[] = [];
    for (let n = 0; n < 15; n++)
      times.push(await time(async () => execFileSync(process.execPath, [join(outdir, 'stdin.mjs')])));
    return median(times);
  } finally {
    rmSync(outdir, { recursive: true });
  }
}
