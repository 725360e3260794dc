// How step responses and saved state are stored: as JSON text that keeps dates, bigints, bytes, maps and sets.
import { DevalueError, stringify, unflatten } from 'devalue';
import { PermanentError } from '../core/errors.js';
import { recordError } from '../message/errors.js';
import { checkSize, MAX_BYTES, toJson } from '../message/payload.js';

const LONE_SURROGATE = /\p{Surrogate}/gu;

// A Buffer is often a view of a shared pool, which must not be stored with it. The array keeps an empty one truthy.
const reducers = { Buffer: (value: unknown) => Buffer.isBuffer(value) && [value.toString('base64')] };
const revivers = {
  Buffer: ([base64]: [string]) => Buffer.from(base64, 'base64'),
  Entries: (entries: [string, unknown][]) => Object.fromEntries(entries),
};

/** JSON may have the key `__proto__`, which devalue refuses. As an entry, it is read back as a key like any other. */
const oddReducers = {
  ...reducers,
  Entries: (value: unknown) =>
    typeof value === 'object' && value !== null && Object.hasOwn(value, '__proto__') && Object.entries(value),
};

/** The name of the plugin whose step `value` is, or holds within `depth` levels of arrays and plain objects. */
export function pluginIn(value: unknown, depth = 0): string | undefined {
  if (typeof value === 'function') return 'stepName' in value ? String(value.stepName) : undefined;
  if (depth === 0 || !value || !(Array.isArray(value) || Object.getPrototypeOf(value) === Object.prototype)) return;
  for (const { value: member } of Object.values(Object.getOwnPropertyDescriptors(value))) {
    const plugin = pluginIn(member, depth - 1);
    if (plugin) return plugin;
  }
}

const PLAIN = 'Use plain objects, arrays, dates, bigints or bytes.';

/** What is wrong with the part of a value that was refused, and the way out. */
function explain(error: unknown): string {
  const part: unknown = error instanceof DevalueError ? error.value : undefined;
  const plugin = pluginIn(part);
  if (plugin) return `it is a ${plugin} step, which has not run. Give the plugin to .step: .step(${plugin}(…)).`;
  if (typeof part === 'object' && part !== null) {
    if ('then' in part && typeof part.then === 'function')
      return 'it is a promise, so an await is missing. For an array of promises, write await Promise.all(…).';
    const name: unknown = Object.getPrototypeOf(part)?.constructor?.name;
    if (name && name !== 'Object') {
      const remedy = name === 'Response' ? 'Read its body, as with await response.json().' : PLAIN;
      return `it is an instance of ${name}. ${remedy}`;
    }
  }
  return `${recordError(error).message}. ${PLAIN}`;
}

/** A copy with no symbol keys, which JSON passes over too. An ORM's rows have them, and keep no data there. */
function withoutSymbols(value: unknown, copies = new Map<unknown, unknown>()): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (copies.has(value)) return copies.get(value);
  const copyOf = (part: unknown): unknown => withoutSymbols(part, copies);
  const keep = <T>(copy: T): T => {
    copies.set(value, copy);
    return copy;
  };
  if (value instanceof Map) {
    const copy = keep(new Map());
    for (const [key, part] of value) copy.set(copyOf(key), copyOf(part));
    return copy;
  }
  if (value instanceof Set) {
    const copy = keep(new Set());
    for (const part of value) copy.add(copyOf(part));
    return copy;
  }
  const prototype = Object.getPrototypeOf(value);
  if (!Array.isArray(value) && prototype !== Object.prototype && prototype !== null) return value;
  const copy = keep(Array.isArray(value) ? new Array(value.length) : Object.create(prototype));
  for (const [key, part] of Object.entries(value))
    Object.defineProperty(copy, key, { value: copyOf(part), enumerable: true, writable: true, configurable: true });
  return copy;
}

function flatten(value: unknown): string {
  try {
    return stringify(value, reducers);
  } catch (error) {
    if (!(error instanceof DevalueError && /symbolic keys|__proto__/.test(error.message))) throw error;
    return stringify(withoutSymbols(value), oddReducers);
  }
}

/** This form can be longer than JSON. What was accepted as a payload, a result or a signal must fit in it all the same. */
function fitsAsJson(value: unknown): boolean {
  const { timedOut, payload } = Object(value);
  try {
    toJson('it', timedOut === false && Object.keys(value as object).length === 2 ? payload : value);
    return true;
  } catch {
    return false;
  }
}

export function encodeValue(what: string, value: unknown): string {
  let text: string;
  try {
    text = flatten(value);
  } catch (error) {
    const where = error instanceof DevalueError && error.path ? ` at ${error.path}` : '';
    throw new PermanentError(`${what} cannot be stored${where}: ${explain(error)}`);
  }
  if (text.length * 3 > MAX_BYTES && Buffer.byteLength(text) > MAX_BYTES && !fitsAsJson(value)) checkSize(what, text);
  return text.isWellFormed() ? text : text.replace(LONE_SURROGATE, (half) => `\\u${half.charCodeAt(0).toString(16)}`);
}

/** What `encodeValue` wrote, once it has been parsed as JSON. */
export type StoredValue = number | unknown[];

/** A fresh copy of the value. */
export function decodeValue(stored: StoredValue): unknown {
  return unflatten(stored, revivers);
}
