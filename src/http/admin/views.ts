// What operators are shown is plain JSON, with ISO times and without known secrets.
import { redact } from '../../core/secrets.js';

export function iso(time: string | Date): string;
export function iso(time: string | Date | null): string | null;
export function iso(time: string | Date | null): string | null {
  return time === null ? null : new Date(time).toISOString();
}

/** A copy of a JSON value with known secrets removed from its text. */
export function withoutSecrets<T>(value: T): T {
  const json = JSON.stringify(value);
  // A string that holds JSON, as a list's payload does, has its secrets escaped twice here.
  const forms = json === undefined ? [] : [...new Set([json, json.replace(/\\(["\\])/g, '$1')])];
  if (forms.every((form) => redact(form) === form)) return value;
  const clean = (_: string, part: unknown): unknown => {
    if (typeof part === 'string') return redact(part);
    if (typeof part !== 'object' || part === null || Array.isArray(part)) return part;
    return Object.fromEntries(Object.entries(part).map(([key, inner]) => [redact(key), inner]));
  };
  return JSON.parse(json, clean);
}

/** `T` with each date as ISO text. */
export type Shown<T> = T extends Date ? string : T extends object ? { [Key in keyof T]: Shown<T[Key]> } : T;

export function asShown<T>(value: T): Shown<T> {
  return withoutSecrets(JSON.parse(JSON.stringify(value)));
}
