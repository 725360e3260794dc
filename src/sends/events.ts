// What the readers of providers' events share.
import { invalid } from '../core/errors.js';
import { show } from '../core/text.js';

export type Fields = Record<string, unknown>;

export function fieldsOf(what: string, value: unknown): Fields {
  if (typeof value === 'object' && value !== null && !Array.isArray(value)) return value as Fields;
  throw invalid(`${what} must be an object, not ${show(value)}.`);
}

/** Text, for a field that only describes. */
export function textOf(value: unknown): string | undefined {
  return typeof value === 'string' || typeof value === 'number' ? String(value) || undefined : undefined;
}
