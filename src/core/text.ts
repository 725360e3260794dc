import { inspect } from 'node:util';

/** Cuts text to at most `length` characters, and marks the cut. */
export function truncate(text: string, length: number): string {
  return text.length <= length ? text : `${text.slice(0, length - 1).toWellFormed()}…`;
}

/** A short, one-line picture of any value, for an error message. */
export function show(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(truncate(value, 80));
  return truncate(inspect(value, { depth: 1, breakLength: Number.POSITIVE_INFINITY, customInspect: false }), 80);
}

/** Escapes line breaks and terminal controls, so that a user's text cannot forge or repaint a line of output. */
export function oneLine(text: string): string {
  return text.replace(/[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu, (character) =>
    character === '\n' ? '\\n' : `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** `count(2, 'step')` is "2 steps". Loading a job calls it, and a process's first use of `Intl` takes 10 ms. */
export function count(amount: number, noun: string): string {
  const plain = Number.isInteger(amount) && amount < 1000;
  return `${plain ? amount : amount.toLocaleString('en-US')} ${noun}${amount === 1 ? '' : 's'}`;
}

const formats: Intl.NumberFormat[] = [];

/** Such as "1,234.5". A format is made on first use, for the same reason. */
export function withDigits(value: number, most: number): string {
  formats[most] ??= new Intl.NumberFormat('en-US', { maximumSignificantDigits: most });
  return formats[most].format(value);
}

/** The end of a sentence about an action that took subtasks along, if it did. */
export const withSubtasks = (amount: number): string => (amount > 0 ? `, with ${count(amount, 'subtask')}` : '');

export const capitalised = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1);
