import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { codeBlocks } from '../support/docs.js';
import { root } from '../support/process.js';
import { scratchFolder } from '../support/scratch.js';
import { ensurePlatform, removeProject } from '../support/synth.js';

test("the component and the docs' uses of it compile against SST's types", { timeout: 300_000 }, async () => {
  await ensurePlatform();
  const folder = scratchFolder('types');
  onTestFinished(() => removeProject(folder));
  const blocks = codeBlocks().filter(({ info }) => info === 'ts stack');
  expect(blocks).not.toEqual([]);
  for (const { file, code } of blocks) writeFileSync(join(folder, file), `export async function run() {\n${code}}`);
  // These fail as unused directives if SST's types were not found.
  writeFileSync(
    join(folder, 'wrong.ts'),
    `// @ts-expect-error\nnew sst.aws.Vpc('Wrong', { nat: 'cheap' });
    // @ts-expect-error
    new (await import('pushpop/sst')).Pushpop('Wrong', { memory: 'lots' });
    export {};`,
  );
  const config = { extends: join(root, 'tsconfig.infra.json'), include: ['*.ts', join(root, 'sst.config.ts')] };
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify(config));
  const { stdout, status } = spawnSync(join(root, 'node_modules/.bin/tsc'), ['-p', folder], { encoding: 'utf8' });
  expect([stdout, status]).toEqual(['', 0]);
});
