// What the readers of providers' events share.

import { invalid } from '../core/errors.js';
import { show } from '../core/text.js';
import type { Result } from './records.js';

export type Fields = Record<string, unknown>;

/** What an event says, apart from which send and recipient it is about. */
export type Verdict = Omit<Result, 'id' | 'to'>;

export function fieldsOf(what: string, value: unknown): Fields {
  if (typeof value === 'object' && value !== null && !Array.isArray(value)) return value as Fields;
  throw invalid(`${what} must be an object, not ${show(value)}.`);
}

/** Text, for a field that only describes. */
export function textOf(value: unknown): string | undefined {
  return typeof value === 'string' || typeof value === 'number' ? String(value) || undefined : undefined;
}
