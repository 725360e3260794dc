import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { root } from './process.js';
import { scratchFolder } from './scratch.js';

const files = readdirSync(`${root}docs`, { recursive: true, encoding: 'utf8' });
export const pages = ['README.md', ...files.filter((file) => file.endsWith('.md')).map((file) => `docs/${file}`)];

/** The fenced blocks of the README and the docs. `info` is what follows the opening fence, such as `ts` or `ts aws`. */
export function codeBlocks() {
  return pages.flatMap((page) => {
    const text = readFileSync(root + page, 'utf8');
    return [...text.matchAll(/^```(.+)\n([\s\S]*?)^```$/gm)].map(({ 1: info, 2: code, index }) => {
      const line = text.slice(0, index).split('\n').length;
      return { page, info, code, name: `${page}:${line}`, file: `${page.replace(/\W/g, '-')}-${line}.ts` };
    });
  });
}

/** Loads an example's code as a module. */
export function importExample(code) {
  const folder = scratchFolder('example');
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'example.ts'), code);
  return import(join(folder, 'example.ts'));
}
