// What a kind of work supplies to the chaos run. Each file in kinds/ is one, and kinds/index.ts lists them.
import type { Queue } from 'pushpop';

type Note = (sort: string, ...fields: unknown[]) => void;
type Lines = (sort: string) => unknown[][];

export interface Producer {
  queue: Queue;
  note: Note;
  /** Which of the producers this is. One that is restarted keeps its number. */
  index: number;
  /** A whole number under `below`, drawn from the seed. */
  random(below: number): number;
  /** How many messages make up this part of one round's total. */
  share(part: number): number;
  /** `pushMany`, noting the ids once they are acknowledged. The audit requires each of them to end. */
  push(topic: string, items: object[]): Promise<string[]>;
}

export interface Evidence {
  sql: Queue['sql'];
  lines: Lines;
  /** Every ended message, by its id. */
  history: Map<string, Record<string, unknown>>;
}

export interface Kind {
  /** The tasks and jobs that each worker runs. */
  define(note: Note): unknown[];
  /** One round of a producer's work. A fault may make it reject, or kill it, at any point. */
  produce(producer: Producer): Promise<unknown>;
  /** Does what a round that was cut short left undone, once the producers have stopped. */
  finish?(queue: Queue, lines: Lines): Promise<void>;
  /** The states that a topic's messages may end in, where that is not only `completed`. */
  ends?: Record<string, string[]>;
  /** Topics whose messages may fail once and then be revived. */
  revived?: string[];
  /** Yields what is wrong, in words. */
  check(evidence: Evidence): Iterable<string> | AsyncIterable<string>;
  /** How much there was to check. The test fails if any of these is 0. */
  count(evidence: Evidence): Record<string, number>;
}

/** No fault may use up a message's attempts. */
export const PERSISTENT = { retry: { attempts: 1000, interval: 50, backoff: 1 } };

export const many = (count, make = (_index) => ({ payload: null })) => Array.from({ length: count }, (_, n) => make(n));

/** `Promise.all`, but it rejects only once all have ended. Else a round that failed would go on beside the next. */
export async function together(promises) {
  await Promise.allSettled(promises);
  return Promise.all(promises);
}

/** A fault's error has a code from the server, the driver or the system. Any other is a mistake, and ends the run. */
export function unlessFault(error) {
  if (!error.code || /^(INVALID|22|23|42|P0)/.test(error.code)) throw error;
}

export const rowsOf = (history, topic) => [...history.values()].filter((row) => row.topic === topic);

/** Returns a function that gives the rows with one key. */
export function indexBy(rows, keyOf) {
  const found = new Map();
  for (const row of rows) if (!found.get(keyOf(row))?.push(row)) found.set(keyOf(row), [row]);
  return (key) => found.get(key) ?? [];
}

/** A handler that returns its attempt's number, and fails its first one if the payload says so. */
export const quick = (how, { attempt }) =>
  how === 'flaky' && attempt === 1 ? Promise.reject(new Error('flaky')) : attempt;
