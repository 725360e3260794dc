// Compiles src/ and stacks/ into dist/, and keeps only the type declarations that the entry points lead to.
import { execFileSync } from 'node:child_process';
import { chmodSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

const { bin, exports } = JSON.parse(readFileSync('package.json', 'utf8'));
rmSync('dist', { recursive: true, force: true });
const tsc = (...args: string[]) =>
  execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', ...args], { stdio: 'inherit' });
tsc('-p', 'tsconfig.build.json');

// The component's types are SST's, which only an app has. So it is compiled unchecked, and `npm run typecheck` checks it.
const staging = 'dist/staging';
tsc(
  '-p',
  'tsconfig.infra.json',
  '--noCheck',
  '--noEmit',
  'false',
  '--declaration',
  '--noResolve',
  '--rootDir',
  '.',
  '--outDir',
  staging,
);
mkdirSync('dist/sst');
for (const file of readdirSync(`${staging}/stacks`))
  writeFileSync(`dist/sst/${file}`, readFileSync(`${staging}/stacks/${file}`, 'utf8').replaceAll("'../src/", "'../"));
rmSync(staging, { recursive: true });
chmodSync(bin.pushpop, 0o755);

const declarationOf = (path: string): string => path.replace(/\.js$/, '.d.ts');
const entries = Object.values<string>(exports).filter((path) => path.endsWith('.js'));
const reached = new Set(entries.map((path) => join(declarationOf(path))));
for (const file of reached) {
  for (const [, path = ''] of readFileSync(file, 'utf8').matchAll(/(?:from |import\()['"](\.[^'"]+)/g))
    reached.add(join(dirname(file), declarationOf(path)));
}
for (const name of readdirSync('dist', { recursive: true, encoding: 'utf8' })) {
  if (name.endsWith('.d.ts') && !reached.has(join('dist', name))) rmSync(join('dist', name));
}
