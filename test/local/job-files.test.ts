import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { findJobFiles } from '../../src/local/job-files.js';
import { project } from './project.js';

const empty = (names: string[]): Record<string, string> => Object.fromEntries(names.map((name) => [name, '']));

test('a folder gives its code at every depth, sorted, without helpers, tests and declarations', () => {
  const jobs = ['a.cjs', 'b.cts', 'c/d.js', 'c/e/f.mjs', 'latest.mts', 'z.ts'];
  const others = [
    'a.d.ts',
    'a.d.mts',
    'a.test.ts',
    'a.spec.js',
    '.a.ts',
    '_a.ts',
    '_b/a.ts',
    'node_modules/a.js',
    'a.md',
  ];
  const folder = project(empty([...others, ...jobs.toReversed()]));
  expect(findJobFiles(folder)).toEqual(jobs.map((name) => join(folder, name)));
});

test('a file that is named is taken, whatever it starts with', () => {
  const file = join(project(empty(['_a.ts'])), '_a.ts');
  expect(findJobFiles(file)).toEqual([file]);
});

test('links are followed, and a loop gives each file once', () => {
  const folder = project(empty(['jobs/a.ts', 'common/b.ts']));
  symlinkSync('../common', join(folder, 'jobs/more'));
  symlinkSync('../jobs', join(folder, 'common/back'));
  expect(findJobFiles(join(folder, 'jobs'))).toEqual([join(folder, 'jobs/a.ts'), join(folder, 'jobs/more/b.ts')]);
});

test('a missing path, a file that is not code and a broken link are each named', () => {
  const folder = project(empty(['a.md']));
  symlinkSync('gone.ts', join(folder, 'b.ts'));
  expect(() => findJobFiles(join(folder, 'jobs'))).toThrow(/jobs does not exist.*--file/);
  expect(() => findJobFiles(join(folder, 'a.md'))).toThrow(/a\.md is not a job file/);
  expect(() => findJobFiles(folder)).toThrow(/\.ts cannot be read.*link/);
});
