// What a handler returned, as it is stored.
import { inspect } from 'node:util';
import type { ErrorRecord } from './errors.js';
import { recordError, storableText } from './errors.js';
import { toJson } from './payload.js';

function nearestJson(this: unknown, key: string, value: unknown): unknown {
  const original = (this as Record<string, unknown>)[key];
  if (original instanceof Uint8Array) return `[${original.length} bytes]`;
  if (value instanceof Map) return Object.fromEntries(value);
  if (value instanceof Set) return [...value];
  if (value instanceof Error) return recordError(value);
  return typeof value === 'bigint' ? String(value) : value;
}

/** The code of the error that a completed subtask has when its result could not be stored whole. */
export const PARTIAL_RESULT = 'PARTIAL_RESULT';

const partial = (message: string): ErrorRecord => ({ name: 'PartialResult', code: PARTIAL_RESULT, message });

/** JSON for anything that was returned: itself, else the nearest JSON, else a description and why. It never throws. */
export function storeResult(value: unknown): { result: string | null; error?: ErrorRecord } {
  if (value === undefined) return { result: null };
  try {
    return { result: toJson('the result', value) };
  } catch {
    try {
      let bytes = false;
      const json = JSON.stringify(value, function (key, part) {
        bytes ||= this[key] instanceof Uint8Array;
        return nearestJson.call(this, key, part);
      });
      const result = toJson('the result', JSON.parse(json));
      return bytes
        ? { result, error: partial('the result has bytes, which JSON cannot hold. Return them as base64.') }
        : { result };
    } catch (reason) {
      return { result: describe(value), error: partial(recordError(reason).message) };
    }
  }
}

function describe(value: unknown): string {
  try {
    return JSON.stringify(storableText(inspect(value, { maxStringLength: 1000 }), 4000));
  } catch {
    return '"a value that cannot be printed was returned."';
  }
}

export function recordResult(value: unknown): string | null {
  return storeResult(value).result;
}
