import { randomUUID } from 'node:crypto';
import { invalid, PushpopError } from '../core/errors.js';
import { parseStoredJson } from '../core/json.js';
import { show } from '../core/text.js';

export const MAX_BYTES = 4 * 1024 * 1024;
const MAX_DEPTH = 200;
const MAX_NAME_BYTES = 512;

function tooLarge(what: string): PushpopError {
  return new PushpopError(
    'LIMIT',
    `${what} is over the limit of 4 MiB. Store it elsewhere, and pass a reference to it.`,
  );
}

/** Returns `data` if it is within the size limit. */
export function checkSize<T extends string | Uint8Array>(what: string, data: T): T {
  if (data.length * 3 > MAX_BYTES && Buffer.byteLength(data) > MAX_BYTES) throw tooLarge(what);
  return data;
}

/** Returns a topic, key or group if Postgres can store it unchanged. */
export function checkName(what: string, name: unknown): string {
  if (typeof name !== 'string' || name === '') throw invalid(`${what} must be a non-empty string, not ${show(name)}.`);
  if (Buffer.byteLength(name) > MAX_NAME_BYTES) {
    throw new PushpopError('LIMIT', `${what} ${show(name)} is over the limit of 512 bytes.`);
  }
  if (name.includes('\0') || !name.isWellFormed())
    throw invalid(`${what} ${show(name)} holds a NUL or half of a character.`);
  return name;
}

/** Refuses what JSON would drop or garble, and gives up early on what is too deep or too large. */
function inspectJson(what: string, root: unknown): { negativeZero: boolean } {
  const path: (string | number)[] = [];
  let size = 0;
  let negativeZero = false;

  const refuse = (kind: string): never => {
    throw invalid(
      `${what} is not JSON: it has ${kind}${path.length ? ` at ${show(path.join('.'))}` : ''}. Convert it first.`,
    );
  };
  const visit = (value: unknown): void => {
    size += typeof value === 'string' ? value.length + 1 : 1;
    if (size > MAX_BYTES) throw tooLarge(what);
    if (typeof value === 'number') {
      if (!Number.isFinite(value)) refuse(String(value));
      negativeZero ||= Object.is(value, -0);
    } else if (typeof value === 'bigint' || typeof value === 'function' || typeof value === 'symbol') {
      refuse(`a ${typeof value}`);
    } else if (typeof value === 'object' && value !== null) {
      if (ArrayBuffer.isView(value)) refuse('bytes inside another value');
      if (typeof (value as { toJSON?: unknown }).toJSON === 'function') return;
      if (path.length >= MAX_DEPTH) {
        throw new PushpopError('LIMIT', `${what} is nested over the limit of 200 deep, or is circular.`);
      }
      const kind = Object.prototype.toString.call(value).slice(8, -1);
      if (kind !== 'Object' && kind !== 'Array') refuse(`a value of type ${kind}`);
      for (const key of Array.isArray(value) ? value.keys() : Object.keys(value)) {
        path.push(key);
        visit((value as Record<string, unknown>)[key]);
        path.pop();
      }
    }
  };
  visit(root);
  return { negativeZero };
}

/** JSON text that parses back to the same value. As with `JSON.stringify`, a `Date` becomes its ISO string. */
export function toJson(what: string, value: unknown): string {
  if (!inspectJson(what, value).negativeZero) return checkSize(what, JSON.stringify(value) ?? 'null');
  const mark = randomUUID();
  return checkSize(
    what,
    JSON.stringify(value, (_, part) => (Object.is(part, -0) ? mark : part)).replaceAll(`"${mark}"`, '-0'),
  );
}

/** A payload from the two columns that may hold it. */
export function readPayload(json: string | null, bytes: Uint8Array | null): unknown {
  return bytes ? new Uint8Array(bytes) : parseStoredJson(json ?? 'null');
}
