// What handlers log. It is kept in the worker until a write takes it along.

import type { LogEntry } from '../core/log.js';
import { count, truncate } from '../core/text.js';

/** One line that a handler wrote with `ctx.log`. */
export interface LogLine {
  time: Date;
  level: LogEntry['level'];
  message: string;
  /** The job's step that wrote it. Null in a task, and outside a function job's steps. */
  step: string | null;
  attempt: number;
  fields: Record<string, string | number | boolean | null>;
}

/** A line that is not yet stored. `at` is on this process's monotonic clock. */
export interface Unstored {
  at: number;
  json: string;
}

/** How many lines a message keeps. `_log` has the same number. */
export const MOST_LINES = 1000;
/** In characters: of a line's message, and of all its fields together. */
const LONGEST = 2000;
/** How many characters may wait in a worker, for one message. */
const MOST_WAITING = 1_000_000;
/** How many lines a second may go with a message's saves, once it has sent `MOST_LINES`. */
const RATE = 200;

const storable = (text: string, length: number): string =>
  truncate(text, length).toWellFormed().replaceAll('\0', '\uFFFD');

/** The stored form of a line, whose secrets the logger has removed. */
export function encodeLine({ level, message, step, attempt, fields }: Omit<LogLine, 'time'>): Unstored {
  const kept: [string, unknown][] = [];
  let room = LONGEST;
  for (const [name, value] of Object.entries(fields)) {
    if (room <= 0) {
      kept.push(['…', `${count(Object.keys(fields).length - kept.length, 'more field')} cut`]);
      break;
    }
    const [key, short] = [storable(name, 100), typeof value === 'string' ? storable(value, room) : value];
    kept.push([key, short]);
    room -= key.length + String(short).length + 6;
  }
  const line = { level, message: storable(message, LONGEST), step: step && storable(step, 200), attempt };
  return { at: performance.now(), json: JSON.stringify({ ...line, fields: Object.fromEntries(kept) }) };
}

/** The newest lines of one claim that are not known to be stored. Lines are numbered from 1. */
export class LogBuffer {
  /** In characters. */
  size = 0;
  /** When lines last went out, and the number of the last that did. */
  sentAt = performance.now();
  #sent = 0;
  #lines: Unstored[] = [];
  #first = 1;
  #allowance = MOST_LINES;

  get last(): number {
    return this.#first + this.#lines.length - 1;
  }

  /** Whether it has lines that no statement has carried yet. */
  get unsent(): boolean {
    return this.last > this.#sent;
  }

  /** Whether a save may take its lines along. Those that may not wait for the heartbeat or the outcome. */
  get withinRate(): boolean {
    return this.#lines.length <= this.#allowed();
  }

  add(line: Unstored): void {
    this.#lines.push(line);
    this.size += line.json.length;
    while (this.#lines.length > MOST_LINES || this.size > MOST_WAITING) this.forget(this.#first);
  }

  /** Drops the lines up to this number. */
  forget(last: number): void {
    for (; this.#first <= last; this.#first++) this.size -= this.#lines.shift()?.json.length ?? 0;
  }

  /** Its part of `_log`'s argument. The lines stay until `forget`. */
  send(id: string, lease: string): string {
    this.#allowance = Math.max(0, this.#allowed() - this.#lines.length);
    this.sentAt = performance.now();
    this.#sent = this.last;
    const ages = this.#lines.map(({ at }) => (this.sentAt - at).toFixed(1));
    const lines = this.#lines.map(({ json }) => json);
    return `{"id":${id},"lease":"${lease}","first":${this.#first},"ages":[${ages}],"lines":[${lines}]}`;
  }

  #allowed(): number {
    return Math.min(MOST_LINES, this.#allowance + ((performance.now() - this.sentAt) * RATE) / 1000);
  }
}
