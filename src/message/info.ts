import { invalid } from '../core/errors.js';
import { show } from '../core/text.js';
import type { MessageError } from './errors.js';

export const STATES = ['ready', 'pending', 'waiting', 'completed', 'discarded', 'failed'] as const;
export type MessageState = (typeof STATES)[number];

export const LIVE: readonly MessageState[] = ['ready', 'pending', 'waiting'];
export const ENDED: readonly MessageState[] = ['completed', 'discarded', 'failed'];

/** A result is stored as the nearest JSON. */
// biome-ignore lint/suspicious/noConfusingVoidType: a handler that falls through returns void
export type AsJson<T> = T extends undefined | void ? null : Nearest<T>;
type Nearest<T> = T extends Date | bigint | Uint8Array
  ? string
  : T extends Map<unknown, infer Value>
    ? Record<string, Nearest<Value>>
    : T extends Set<infer Item>
      ? Nearest<Item>[]
      : T extends object
        ? { [Key in keyof T]: Nearest<T[Key]> }
        : T;

/** What a message of the task or job `Of` has as its result: null until it has completed. */
export type ResultOf<Of> = Of extends { readonly '~result'?: infer Result }
  ? unknown extends Result
    ? unknown
    : AsJson<Result> | null
  : unknown;

/** A message as it stands. */
export interface MessageInfo<Result = unknown> {
  id: string;
  topic: string;
  state: MessageState;
  /** The earliest pop, the lease's deadline, the wait's time-out (null for none), or when it ended. */
  stateTime: Date | null;
  payload: unknown;
  /** Attempts so far; for a job, of its current step. */
  attempt: number;
  /** The newest 50, oldest first. */
  errors: MessageError[];
  /** What the handler or the last step returned, or null. */
  result: Result;
  /** What `ctx.progress` last stored, or null. */
  progress: unknown;
}

/** An id as it is stored, or null for text that no message has as its id. */
export function readId(id: unknown): string | null {
  if (!['string', 'number', 'bigint'].includes(typeof id)) throw invalid(`the id must be a string, not ${show(id)}.`);
  return /^\d{1,18}$/.test(String(id)) ? String(id) : null;
}

/** How a message's subtasks ended. */
export interface SubtaskCounts {
  completed: number;
  failed: number;
  discarded: number;
}
