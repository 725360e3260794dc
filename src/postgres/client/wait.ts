// Waiting for messages to end. One query asks after all of them, so it works behind a pooler, and its cost is shared.

import { type Duration, formatDuration, parseDuration } from '../../core/duration.js';
import { invalid, PushpopError } from '../../core/errors.js';
import { checkOptions } from '../../core/options.js';
import { show } from '../../core/text.js';
import { after, Sleeper } from '../../core/timers.js';
import { ENDED, type MessageInfo, readId } from '../../message/info.js';
import type { Connection } from '../driver/connection.js';
import { isTransient } from '../driver/faults.js';
import { sql } from '../driver/sql.js';
import { messages, readMessages, stillLive } from '../operator/find.js';

export interface WaitOptions {
  /** How long to wait before rejecting with `TIMEOUT`. Default: no limit. */
  timeout?: Duration;
  /** Rejects the wait with the signal's reason. The message goes on. */
  signal?: AbortSignal;
}

interface Waiter {
  id: string;
  settle(ended: MessageInfo | undefined, error?: unknown): void;
}

/** The pause between looks, in milliseconds. It starts short for each new wait, since much work is quick. */
const SHORTEST = 10;
const LONGEST = 250;

const unknown = (id: unknown): PushpopError =>
  invalid(
    `there is no message ${show(id)} to wait for. It may be past its retention, or its push may not have committed.`,
  );

export class Waiters {
  readonly #waiters = new Set<Waiter>();
  readonly #sleeper = new Sleeper();
  #pause = SHORTEST;
  #looking = false;

  constructor(readonly db: Connection) {}

  async wait(given: string, options: WaitOptions): Promise<MessageInfo> {
    checkOptions(options, ['timeout', 'signal']);
    const { signal } = options;
    if (signal !== undefined && typeof signal?.throwIfAborted !== 'function')
      throw invalid(`signal must be an AbortSignal, not ${show(signal)}.`);
    const timeout = options.timeout === undefined ? undefined : parseDuration('timeout', options.timeout);
    const id = readId(given);
    if (id === null) throw unknown(given);
    signal?.throwIfAborted();

    return new Promise((resolve, reject) => {
      const onAbort = (): void => waiter.settle(undefined, signal?.reason);
      const onTimeout = (): void =>
        waiter.settle(
          undefined,
          new PushpopError('TIMEOUT', `message ${id} had not ended after ${formatDuration(timeout ?? 0)}.`),
        );
      const cancel = timeout === undefined ? undefined : after(timeout, onTimeout);
      const waiter: Waiter = {
        id: String(BigInt(id)),
        settle: (ended, error) => {
          this.#waiters.delete(waiter);
          if (this.#waiters.size === 0) this.#sleeper.wake();
          signal?.removeEventListener('abort', onAbort);
          cancel?.();
          ended ? resolve(ended) : reject(error);
        },
      };
      signal?.addEventListener('abort', onAbort);
      this.#waiters.add(waiter);
      if (this.#pause > 4 * SHORTEST) this.#sleeper.wake();
      this.#pause = SHORTEST;
      if (!this.#looking) void this.#keepLooking();
    });
  }

  async #keepLooking(): Promise<void> {
    this.#looking = true;
    // Lets the waits that begin together share the first look.
    await new Promise(setImmediate);
    while (this.#waiters.size > 0) {
      const waiters = [...this.#waiters];
      await this.#look(waiters).catch((error: unknown) => {
        if (isTransient(error)) return;
        const closed = (error as { code?: unknown }).code === 'CONNECTION_ENDED';
        for (const { id, settle } of waiters)
          settle(
            undefined,
            closed ? new PushpopError('STOPPED', `the client was closed before message ${id} had ended.`) : error,
          );
      });
      await this.#sleeper.sleep(this.#pause);
      this.#pause = Math.min(LONGEST, this.#pause * 1.5);
    }
    this.#looking = false;
  }

  async #look(waiters: Waiter[]): Promise<void> {
    const { db } = this;
    const live = await stillLive(db, [...new Set(waiters.map(({ id }) => id))]);
    const gone = waiters.filter(({ id }) => !live.has(id));
    if (gone.length === 0) return;
    const ids = gone.map(({ id }) => id);
    const rows = await readMessages(db, sql`${messages()} where id = any(${ids}::bigint[])`);
    const found = new Map(rows.map((message) => [message.id, message]));
    for (const { id, settle } of gone) {
      const message = found.get(id);
      // A message that is live again has just been retried, and its wait goes on.
      if (!message || ENDED.includes(message.state)) settle(message, !message && unknown(id));
    }
  }
}
