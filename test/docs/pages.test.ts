// A `ts` block is compiled and run. A `ts aws` block needs a deployment, and is only compiled. A `sql` block is run.
// A `ts prisma` block needs a generated client, and is run in test/drivers. A `ts mongodb` block is run in test/mongodb.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterAll, expect, test, vi } from 'vitest';
import { codeBlocks, pages } from '../support/docs.js';
import { root } from '../support/process.js';
import { openQueue } from '../support/queue.js';
import { scratchFolder } from '../support/scratch.js';

const blocks = codeBlocks();
const compiled = blocks.filter(({ info }) => ['ts', 'ts aws', 'ts mongodb'].includes(info));
const folder = scratchFolder('docs');
for (const { file, code } of compiled) writeFileSync(join(folder, file), code);
afterAll(() => rmSync(folder, { recursive: true }));

test('every TypeScript example compiles', () => {
  expect(compiled.length).toBeGreaterThan(10);
  writeFileSync(
    join(folder, 'tsconfig.json'),
    JSON.stringify({ extends: join(root, 'tsconfig.json'), include: ['*.ts'] }),
  );
  const { stdout, status } = spawnSync(join(root, 'node_modules/.bin/tsc'), ['-p', folder], { encoding: 'utf8' });
  expect([stdout, status]).toEqual(['', 0]);
});

test.each(blocks.filter(({ info }) => info === 'ts' || info === 'sql'))(
  'the example at $name runs',
  async ({ info, file, code }) => {
    const { queue, url } = await openQueue();
    vi.stubEnv('DATABASE_URL', url);
    vi.stubEnv('TEST_DATABASE_URL', url);
    const warnings = vi.spyOn(process.stderr, 'write').mockClear();
    await expect(info === 'sql' ? queue.sql.unsafe(code) : import(join(folder, file))).resolves.toBeDefined();
    expect(warnings).not.toHaveBeenCalled();
  },
);

test('every link between the pages leads to a file, and to a heading if it names one', () => {
  const anchors = (file) =>
    // A comment in a shell example looks like a heading.
    [
      ...readFileSync(file, 'utf8')
        .replace(/^```[\s\S]*?^```$/gm, '')
        .matchAll(/^#+ (.+)/gm),
    ].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = pages.flatMap((page) =>
    [...readFileSync(root + page, 'utf8').matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)/g)]
      .filter(([, target, anchor]) => {
        const file = target ? join(root, dirname(page), target) : root + page;
        return !existsSync(file) || (anchor && !anchors(file).includes(anchor));
      })
      .map(([link]) => `${page}: ${link}`),
  );
  expect(broken).toEqual([]);
});

test.each(blocks.filter(({ info }) => info.endsWith(' example')))(
  '$name is a file of the Next.js example',
  ({ code }) => {
    const [, path, text] = /^\/\/ (.+)\n([\s\S]+)/.exec(code);
    expect(text).toBe(readFileSync(`${root}examples/nextjs/${path}`, 'utf8'));
  },
);

test('the README lists every page', () => {
  const readme = readFileSync(`${root}README.md`, 'utf8');
  const listed = [...readme.split('## The manual')[1].matchAll(/\]\((.+?)\)/g)].map(([, page]) => page);
  expect(['README.md', ...listed].sort()).toEqual([...pages].sort());
});

test('no block of code is in a language that these tests pass over', () => {
  const checked = [
    'ts',
    'ts aws',
    'ts mongodb',
    'ts stack',
    'ts prisma',
    'ts example',
    'tsx example',
    'sql',
    'sql grants',
  ];
  const notCode = ['sh', 'text', 'mermaid'];
  // The tutorial's own test follows each of its blocks, and refuses one that it cannot.
  const others = blocks.filter(({ page }) => page !== 'docs/guide/tutorial.md');
  expect(
    others.filter(({ info }) => ![...checked, ...notCode].includes(info)).map(({ name, info }) => `${name} ${info}`),
  ).toEqual([]);
});
