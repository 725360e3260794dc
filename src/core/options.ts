import { invalid } from './errors.js';
import { show } from './text.js';

/** Refuses anything but an object with `known` keys, so that a misspelt option is never silently ignored. */
export function checkOptions(options: unknown, known: readonly string[]): void {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw invalid(`the options must be an object, not ${show(options)}.`);
  }
  for (const name in options) {
    if (!known.includes(name)) throw invalid(`unknown option ${show(name)}. The options are ${known.join(', ')}.`);
  }
}

/** Returns `value` if it is a whole number from `min` to `max`. */
export function checkInteger(name: string, value: unknown, min: number, max = 2 ** 31 - 1): number {
  if (typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max) return value;
  const range = max === 2 ** 31 - 1 ? `${min} or more` : `from ${min} to ${max}`;
  throw invalid(`${name} must be a whole number, ${range}, not ${show(value)}.`);
}

/** Returns `value` if it is one of `choices`. */
export function checkChoice<const T extends string>(name: string, value: unknown, choices: readonly T[]): T {
  if (choices.includes(value as T)) return value as T;
  throw invalid(`${name} must be one of ${choices.map(show).join(', ')}, not ${show(value)}.`);
}

/** Returns `value` if it is a function. */
export function checkFunction<T>(name: string, value: T): T {
  if (typeof value === 'function') return value;
  throw invalid(`${name} must be a function, not ${show(value)}.`);
}
