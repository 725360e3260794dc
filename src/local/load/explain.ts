import { existsSync } from 'node:fs';
import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Message } from 'esbuild';
import { invalid, PushpopError } from '../../core/errors.js';
import { show } from '../../core/text.js';
import { displayPath } from '../job-files.js';
import type { Imports } from './imports.js';

interface Fault {
  file?: string;
  line?: number;
  text: string;
}

const UNRESOLVED = /MODULE_NOT_FOUND$|^ERR_(PACKAGE_|UNSUPPORTED_DIR_IMPORT|UNKNOWN_(FILE_EXTENSION|BUILTIN_MODULE))/;

/** The error to show when the job file `name` threw `error` as it loaded. Only the user's own error is a `cause`. */
export function explain(name: string, error: unknown, imports: Imports | undefined): PushpopError {
  if (error instanceof PushpopError) {
    if (!error.message.startsWith(`${name}:`)) error.message = `${name}: ${error.message}`;
    return error;
  }
  const fault = error instanceof Error ? (unresolved(error, imports) ?? malformed(error, imports)) : undefined;
  if (!fault) {
    const thrown = error instanceof Error ? `${error.name}: ${error.message}` : show(error);
    return new PushpopError('INVALID', `${name}: its code threw while loading: ${thrown}`, { cause: error });
  }
  // tsx reports a.cts and a.mts as a.ts.
  const file = fault.file === undefined || !existsSync(fault.file) ? name : displayPath(fault.file);
  const place = [name, file !== name && file, fault.line && `line ${fault.line}`].filter(Boolean).join(': ');
  return invalid(`${place}: ${fault.text}`);
}

function unresolved(error: NodeJS.ErrnoException, imports: Imports | undefined): Fault | undefined {
  if (!UNRESOLVED.test(String(error.code))) return undefined;
  const [summary = ''] = error.message.split('\n');
  const [, wanted] = /^Cannot find \w+ '(.+?)'/.exec(summary) ?? [];
  const missing =
    wanted === undefined
      ? undefined
      : imports?.missing.find(({ text }) => `${text}/`.startsWith(`${wanted}/`) || basename(text) === basename(wanted));
  if (!missing) return { text: `${summary}. Check the import.` };
  const remedy = /^[./]/.test(missing.text)
    ? 'Check the path.'
    : 'Install the package with npm, or check the name and the "paths" in tsconfig.json.';
  return at(missing, `cannot find ${show(missing.text)}. ${remedy}`);
}

function malformed(error: Error, imports: Imports | undefined): Fault | undefined {
  const [first] = imports?.errors ?? [];
  if (error.name === 'TransformError') {
    if (first) return at(first, `syntax error: ${first.text}`);
    const [, file, line, text = error.message] = /^(.+):(\d+):\d+: ERROR: (.*)$/m.exec(error.message) ?? [];
    const awaits =
      'top-level await needs an ES module. Rename the file to .mts or .mjs, or set "type": "module" in package.json.';
    return { file, line: Number(line), text: text.startsWith('Top-level await') ? awaits : `syntax error: ${text}` };
  }
  if (error.name !== 'SyntaxError') return undefined;
  // Node puts the place above the stack when it could not compile or link a file, but not when JSON.parse threw.
  const [, file, line] = /^((?:file:|\/|[A-Za-z]:\\).*):(\d+)\n/.exec(error.stack ?? '') ?? [];
  if (file !== undefined) {
    const text = /export/.test(error.message) ? error.message : `syntax error: ${error.message}`;
    return { file: file.startsWith('file:') ? fileURLToPath(file) : file, line: Number(line), text };
  }
  return first && at(first, `syntax error: ${first.text}`);
}

function at({ location }: Message, text: string): Fault {
  return { file: location?.file, line: location?.line, text };
}
