// Single pushes share statements, as acks do.

import { codeOf } from '../../core/errors.js';
import { Line, type Waiting } from '../../core/line.js';
import type { Outgoing } from '../../message/outgoing.js';
import type { Database } from '../driver/database.js';
import { isMended, withoutBlocking } from '../driver/locks.js';
import { insert, lockTimeoutFor } from './push.js';

const LARGEST = 64 * 1024;

/** Whether Postgres has certainly undone the statement, for a cause that may lie in just one of its messages. */
function isUndone(error: unknown): boolean {
  return isMended(error) || /^(2[23]|54|55P03|P0|INVALID)/.test(codeOf(error));
}

/** The pushes that a client makes on its own connections. */
export class PushBatcher {
  // Only a key can be locked, so messages without one never share a statement that may have to wait.
  readonly #plain = new Line<Outgoing, string>((batch) => this.#sendBatch(batch));
  readonly #keyed = new Line<Outgoing, string>((batch) => this.#sendBatch(batch));
  /** How many batches and lone pushes have been sent and not answered. */
  #open = 0;
  readonly #onAnswered: (() => void)[] = [];

  constructor(readonly db: Database) {}

  /** Resolves to the message's id once it is committed. */
  push(message: Outgoing): Promise<string> {
    const { json, bytes, options } = message;
    const { key, replace, debounce, collect, preview } = options ?? {};
    if ((json ?? bytes ?? '').length > LARGEST || (replace ?? debounce ?? collect ?? preview) !== undefined)
      return this.#sendAlone(message);
    return (key === undefined ? this.#plain : this.#keyed).join(message);
  }

  /** Sends what is waiting, and resolves once all is answered. Until then, a batch may need the pool again. */
  async finish(): Promise<void> {
    this.#plain.hurry();
    this.#keyed.hurry();
    if (this.#open > 0) await new Promise<void>((resolve) => this.#onAnswered.push(resolve));
  }

  #answered(): void {
    if (--this.#open === 0) while (this.#onAnswered.length > 0) this.#onAnswered.pop()?.();
  }

  async #sendBatch(batch: Waiting<Outgoing, string>[]): Promise<void> {
    const messages = batch.map(({ item }) => item);
    this.#open++;
    try {
      const ids = await insert(this.db.withLockTimeout(lockTimeoutFor(messages)), messages);
      for (const [index, { resolve }] of batch.entries()) resolve(ids[index] as string);
    } catch (error) {
      const undone = isUndone(error);
      for (const { item, resolve, reject } of batch) {
        if (undone) resolve(this.#sendAlone(item));
        else reject(error);
      }
    } finally {
      this.#answered();
    }
  }

  async #sendAlone(message: Outgoing): Promise<string> {
    this.#open++;
    try {
      const [id] = await withoutBlocking(this.db, lockTimeoutFor([message]), (db) => insert(db, [message]));
      return id as string;
    } finally {
      this.#answered();
    }
  }
}
