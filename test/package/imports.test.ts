import { build } from 'esbuild';
import { expect, test } from 'vitest';

test('importing pushpop loads no AWS, Twilio, MongoDB, command or embedded-database code', async () => {
  const { metafile } = await build({
    entryPoints: ['src/index.ts'],
    bundle: true,
    write: false,
    metafile: true,
    platform: 'node',
    format: 'esm',
  });
  const files = Object.keys(metafile.inputs);
  expect(files).toContain('src/worker/loop.ts');
  expect(
    files.filter((file) =>
      /aws|twilio|mongodb|commander|embedded|tsx|esbuild|^src\/(cli|local|steps|http)\//.test(file),
    ),
  ).toEqual([]);
});
