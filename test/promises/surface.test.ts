// All that users may build on. A change to these snapshots must only add: `npx vitest run test/promises -u` takes it.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import { expect, onTestFinished, test } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };
import { createProgram } from '../../src/cli/program.js';
import { projectOf } from '../../src/host/project.js';
import { createAdmin } from '../../src/http/admin/admin.js';
import { root } from '../support/process.js';
import { openQueue } from '../support/queue.js';
import { scratchFolder } from '../support/scratch.js';

const matches = (name, lines) => expect(`${lines.join('\n')}\n`).toMatchFileSnapshot(`surface/${name}.txt`);

/** Every entry point's exports, with each type that they lead to. */
function declarations() {
  const folder = scratchFolder('surface');
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const flags = ['--emitDeclarationOnly', '--removeComments', '--outDir', join(folder, 'dist')];
  execFileSync(join(root, 'node_modules/.bin/tsc'), ['-p', 'tsconfig.build.json', ...flags], { cwd: root });
  const entries = Object.entries(manifest.exports).filter(([, path]) => path.endsWith('.js'));
  const names = entries.map(([name]) => `pushpop${name.slice(1).replace('/', '_')}`);
  const imports = entries.map(([, path], index) => `import * as ${names[index]} from '${path}';`);
  writeFileSync(join(folder, 'all.d.ts'), `${imports.join('\n')}\nexport { ${names} };`);

  const compilerOptions = { module: 'NodeNext', target: 'ES2023', types: ['node'], skipLibCheck: true };
  const configObject = {
    projectFolder: folder,
    mainEntryPointFilePath: join(folder, 'all.d.ts'),
    compiler: { overrideTsconfig: { compilerOptions, files: ['all.d.ts'] } },
    dtsRollup: { enabled: true, untrimmedFilePath: join(folder, 'rolled.d.ts') },
    newlineKind: 'lf',
  };
  const config = ExtractorConfig.prepare({ configObject, packageJsonFullPath: join(root, 'package.json') });
  Extractor.invoke(config, { messageCallback: (message) => Object.assign(message, { handled: true }) });
  return readFileSync(join(folder, 'rolled.d.ts'), 'utf8')
    .split('\n')
    .filter((line) => line.trim());
}

test('the exports and their types are as released, and none is any', async () => {
  const lines = declarations();
  expect(lines.filter((line) => /\bany\b/.test(line))).toEqual([]);
  await matches('exports', lines);
});

// Their types are SST's, which the rollup above cannot see.
test("the component's arguments and nodes are as released", () => {
  const source = readFileSync(`${root}stacks/args.ts`, 'utf8').replace(/\/\*\*.*?\*\/|^\/\/.*?$/gms, '');
  return matches(
    'component',
    source.split('\n').filter((line) => line.trim()),
  );
});

test('the commands and their flags are as released', () => {
  const program = createProgram();
  const lines = [program, ...program.commands].flatMap((command) => [
    `${command.name()} ${command.usage()}`,
    ...command.options.map(
      ({ flags, defaultValue }) => `  ${flags}${defaultValue === undefined ? '' : ` = ${defaultValue}`}`,
    ),
  ]);
  return matches('commands', lines);
});

test('the routes are as released', () => {
  const routes = createAdmin({ project: projectOf([]) }).routes.filter(({ method }) => method !== 'ALL');
  return matches('routes', routes.map(({ method, path }) => `${path} ${method}`).sort());
});

test('the SQL functions and the view are as released', async () => {
  const { queue } = await openQueue();
  const rows = await queue.sql`
    select format('%s(%s) returns %s', proname, pg_get_function_arguments(oid), pg_get_function_result(oid)) collate "C" as line
    from pg_proc where pronamespace = 'pushpop'::regnamespace and proname !~ '^_'
    union all
    select format('%s column %s: %s %s', attrelid::regclass, to_char(attnum, 'fm00'), attname, atttypid::regtype)
    from pg_attribute where attrelid in ('pushpop.messages'::regclass, 'pushpop.popped'::regclass) and attnum > 0
    order by 1`;
  await matches(
    'sql',
    rows.map(({ line }) => line),
  );
});

test('the settings are as released', () => {
  const page = readFileSync(`${root}docs/settings.md`, 'utf8');
  const names = [...page.matchAll(/^\| (`[A-Z].*?) \|/gm)].flatMap(([, cell]) => cell.match(/[A-Z_]+/g));
  const files = readdirSync(`${root}src`, { recursive: true, encoding: 'utf8' }).filter((name) => name.endsWith('.ts'));
  const words = new Set(files.flatMap((name) => readFileSync(`${root}src/${name}`, 'utf8').match(/\w+/g)));
  // The rates' names are made from their steps', and the AWS SDK reads its own endpoint.
  const unread = names.filter((name) => !words.has(name) && !/_RATE$|^AWS_/.test(name));
  expect(unread).toEqual([]);
  return matches('settings', names.sort());
});
