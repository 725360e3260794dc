import { existsSync, readFileSync } from 'node:fs';
import { createRequire, Module, register } from 'node:module';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { decodeText } from '../../core/decode.js';
import { invalid } from '../../core/errors.js';
import { displayPath } from '../job-files.js';
import type { Imports } from './imports.js';

/** A module's exports, by name. */
export type Exports = Record<string, unknown>;

const require = createRequire(import.meta.url);
const [major = 0, minor = 0] = process.versions.node.split('.').map(Number);
const sharedWithImport = new Set<string>();

/** Runs `file`, once, and gives its exports. */
export async function runModule(file: string, graph: Imports['graph']): Promise<Exports> {
  await runCrossings(file, graph, new Set());
  return isEsm(file) ? { ...(await import(pathToFileURL(file).href)) } : fromCommonJs(require(file));
}

// For an import between CommonJS and an ES module, tsx compiles a second copy of the file: a second Pushpop, or a
// second object for one task. So each such import is run first, deepest first, and handed to the other module system.
async function runCrossings(file: string, graph: Imports['graph'], seen: Set<string>): Promise<void> {
  if (seen.has(file)) return;
  seen.add(file);
  for (const imported of graph.get(file) ?? []) {
    await runCrossings(imported, graph, seen);
    if (isEsm(imported) === isEsm(file)) continue;
    if (isEsm(imported)) await shareWithRequire(imported);
    else shareWithImport(imported);
  }
}

async function shareWithRequire(file: string): Promise<void> {
  const namespace: Exports = await import(pathToFileURL(file).href);
  const exports = Object.defineProperty({}, '__esModule', { value: true });
  for (const name of Object.keys(namespace)) {
    if (name !== '__esModule') Object.defineProperty(exports, name, { enumerable: true, get: () => namespace[name] });
  }
  require.cache[file] ??= Object.assign(new Module(file), { filename: file, loaded: true, exports });
}

function shareWithImport(file: string): void {
  const exports = require(file);
  // On newer versions of Node, tsx finds the module that was just required.
  if (major > 24 || (major === 24 && minor >= 12) || !exports?.__esModule || sharedWithImport.has(file)) return;
  sharedWithImport.add(file);
  const url = JSON.stringify(pathToFileURL(file).href);
  const source = [
    `import { createRequire } from 'node:module';`,
    `const all = createRequire(${url})(${JSON.stringify(file)});`,
    ...Object.keys(exports)
      .map((name) => JSON.stringify(name))
      .map((name, index) => `const _${index} = all[${name}]; export { _${index} as ${name} };`),
  ].join('\n');
  // tsx adds a query to the URL, in both plain and escaped form.
  const hook = `export const load = (url, context, next) =>
    url.split(/[?]|%3F/)[0] === ${url} ? ${JSON.stringify({ format: 'module', source, shortCircuit: true })} : next(url, context);`;
  register(`data:text/javascript,${encodeURIComponent(hook)}`);
}

/** `module.exports = { a, b }` gives names. Anything else, such as `module.exports = job(...)`, is a default export. */
function fromCommonJs(exports: unknown): Exports {
  const isNames =
    typeof exports === 'object' &&
    exports !== null &&
    ('__esModule' in exports ||
      (Object.getPrototypeOf(exports) === Object.prototype && Object.getOwnPropertySymbols(exports).length === 0));
  if (!isNames) return { default: exports };
  return Object.fromEntries(Object.entries(exports).filter(([name]) => name !== '__esModule'));
}

function isEsm(file: string): boolean {
  if (/\.[cm][jt]s$/.test(file)) return /\.m[jt]s$/.test(file);
  for (let folder = dirname(file); ; folder = dirname(folder)) {
    const manifest = join(folder, 'package.json');
    if (existsSync(manifest)) return packageType(manifest) === 'module';
    if (folder === dirname(folder)) return false;
  }
}

function packageType(manifest: string): unknown {
  const text = decodeText(readFileSync(manifest), displayPath(manifest));
  try {
    return JSON.parse(text).type;
  } catch (error) {
    throw invalid(`${displayPath(manifest)} is not valid JSON: ${(error as Error).message}.`);
  }
}
