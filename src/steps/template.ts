import { readFileSync } from 'node:fs';
import { isAbsolute, join, relative, resolve, sep } from 'node:path';
import { Script } from 'node:vm';
import { Eta } from 'eta/core';
import { decodeText } from '../core/decode.js';
import { invalid, PermanentError } from '../core/errors.js';
import { show } from '../core/text.js';

const HTML = /\.(html?|xml)(\.\w+)?$/i;
/** A line that holds nothing but one code tag. */
const CODE_LINE = /^[ \t]*(<%(?![=~])(?:(?!%>)[\s\S])*?)[-_]?%>[ \t]*$/gm;

function asText(value: unknown): string {
  if (value === null || value === undefined) return '';
  if (value instanceof Date) return value.toISOString();
  if (typeof value !== 'object' || Array.isArray(value)) return String(value);
  return JSON.stringify(value, (_, part) => (typeof part === 'bigint' ? String(part) : part));
}

function read(name: string, directory: string): string {
  const inside =
    typeof name === 'string' && name !== '' ? relative(resolve(directory), resolve(directory, name)) : '..';
  if (inside.split(sep)[0] === '..' || isAbsolute(inside))
    throw invalid(`template: ${show(name)} is not a file in ${directory}/.`);
  const file = join(directory, inside);
  let bytes: Buffer;
  try {
    bytes = readFileSync(file);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw invalid(
      `${file}: ${code === 'ENOENT' ? 'there is no such template. Check its name and extension' : `it cannot be read (${code})`}.`,
    );
  }
  return decodeText(bytes, file).replace(/\r\n?/g, '\n');
}

/** Eta does not say where JavaScript in a template fails to parse. V8 says it of the compiled code, which has line marks. */
function syntaxError(eta: Eta, source: string): [line: number, message: string] | undefined {
  let code: string;
  try {
    code = `(function () {\n${eta.compileToString(source)}\n})`;
  } catch (error) {
    const [, what = 'a tag cannot be read', line = '1'] = /^(.*) at line (\d+)/.exec((error as Error).message) ?? [];
    return [Number(line), what];
  }
  try {
    new Script(code, { filename: 'template' });
    return undefined;
  } catch (error) {
    const { stack = '', message } = error as Error;
    const before = code.split('\n').slice(0, Number(/^template:(\d+)/.exec(stack)?.[1]));
    const line = before.map((text) => /^__eta\.line=(\d+)/.exec(text)?.[1]).findLast(Boolean);
    const unclosed = before.some(
      (text) => text.startsWith('if (__eta.layout) {') || text.includes('}if (__eta.layout)'),
    );
    return [Number(line ?? 1), unclosed ? 'the braces do not match' : message];
  }
}

/**
 * Renders a file from `templates/`, in which `response` and `responses` are variables. `<% %>` runs JavaScript and
 * `<%= %>` writes a value, which is escaped in an HTML file. `<%~ %>` writes one as it is.
 */
export function template(name: string, response?: unknown, responses: object = {}, directory = 'templates'): string {
  const text = read(name, directory);
  const fail = (line: number, message: string): never => {
    throw new PermanentError(`${join(directory, name)}:${line}: ${message}`);
  };
  // Other template languages write raw output this way. Eta would run it as code, and silently write nothing.
  const dash = text.indexOf('<%-');
  if (dash >= 0)
    fail(
      text.slice(0, dash).split('\n').length,
      'write <%~ %> for a value that is not escaped, or <% %> for code, not <%- %>.',
    );

  const source = text.replace(CODE_LINE, '$1-%>');
  const eta = new Eta({
    useWith: true,
    debug: true,
    autoTrim: false,
    autoFilter: true,
    filterFunction: asText,
    autoEscape: HTML.test(name),
  });
  try {
    return eta.renderString(source, { response, responses });
  } catch (error) {
    const { message, cause } = error as Error;
    const line = /^line (\d+)\n/.exec(message)?.[1];
    if (line && cause instanceof Error) fail(Number(line), cause.message);
    return fail(...(syntaxError(eta, source) ?? [1, message]));
  }
}
