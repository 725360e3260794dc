import { type Duration, parseDuration } from '../../core/duration.js';
import { codeOf, LeaseLostError } from '../../core/errors.js';
import { after } from '../../core/timers.js';
import { readPayload } from '../../message/payload.js';
import { recordResult } from '../../message/result.js';
import type { Database } from '../driver/database.js';
import { BRIEF, withoutBlocking } from '../driver/locks.js';
import type { Statement } from '../driver/sql.js';
import { sql } from '../driver/sql.js';

/** A popped message. Once another consumer has taken it, each method rejects with `LeaseLostError`. */
export interface Message<Payload = unknown> {
  readonly id: string;
  readonly topic: string;
  readonly payload: Payload;
  /** From 1. */
  readonly attempt: number;
  /** Fires when the lease runs out, or turns out to be lost. */
  readonly signal: AbortSignal;
  /** Ends the message as done. */
  complete(result?: unknown): Promise<void>;
  /** Ends the message as dropped on purpose. */
  discard(): Promise<void>;
  /** Queues the message again, to be ready after `delay`. This uses no attempt. */
  defer(delay?: Duration): Promise<void>;
  /** Makes the lease run out `duration` from now. */
  extend(duration: Duration): Promise<void>;
}

export async function pop<Payload>(db: Database, topic: string, leaseMs: number): Promise<Message<Payload> | null> {
  const [row] = await withoutBlocking(db, 0, () =>
    db.rows(sql`
      select id::text, lease::text, payload::text, bytes, attempt
      from pushpop.pop(${topic}, pushpop._ms(${leaseMs}::float8))`),
  );
  if (!row) return null;
  const [id, lease, json, bytes, attempt] = row;

  const controller = new AbortController();
  const lose = (): void => controller.abort(new LeaseLostError(id));
  let unwatch = after(leaseMs, lose, { keepAlive: false });

  const held = sql`${id}::bigint, ${lease}::uuid`;
  const send = async (call: Statement): Promise<void> => {
    try {
      await withoutBlocking(db, BRIEF, (db) => db.run(sql`select ${call}`));
    } catch (error) {
      if (codeOf(error) !== 'PP001') throw error;
      lose();
      throw new LeaseLostError(id);
    }
    unwatch();
  };

  return {
    id,
    topic,
    payload: readPayload(json, bytes) as Payload,
    attempt,
    signal: controller.signal,
    complete: (result) => send(sql`pushpop.complete(${held}, ${recordResult(result)}::json)`),
    discard: () => send(sql`pushpop.discard(${held})`),
    defer: async (delay = 0) =>
      send(sql`pushpop.defer(${held}, pushpop._ms(${parseDuration('the delay', delay)}::float8))`),
    async extend(duration) {
      const ms = parseDuration('the lease', duration, 1);
      await send(sql`pushpop.extend(${held}, pushpop._ms(${ms}::float8))`);
      unwatch = after(ms, lose, { keepAlive: false });
    },
  };
}
