import { type Duration, parseDuration } from '../core/duration.js';
import { LeaseLostError } from '../core/errors.js';
import { after } from '../core/timers.js';
import { pastDeadlocks, type Sql } from './database.js';
import { applyOne, type Write } from './leases.js';
import { readPayload } from './payload.js';
import { recordResult } from './records.js';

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

export async function pop<Payload>(sql: Sql, topic: string, leaseMs: number): Promise<Message<Payload> | null> {
  const [row] = await pastDeadlocks(() =>
    sql`
      select id::text, lease::text, payload::text, bytes, attempt
      from pushpop.pop(${topic}::text, pushpop._ms(${leaseMs}::float8))`.values(),
  );
  if (!row) return null;
  const [id, lease, json, bytes, attempt] = row;

  const controller = new AbortController();
  const lose = (): void => controller.abort(new LeaseLostError(id));
  let unwatch = after(leaseMs, lose, { keepAlive: false });

  const send = async (write: Write): Promise<void> => {
    const held = await pastDeadlocks(() => applyOne(sql, { id, lease }, write));
    unwatch();
    if (!held) {
      lose();
      throw new LeaseLostError(id);
    }
    if (write.kind === 'renewed') unwatch = after(write.ms, lose, { keepAlive: false });
  };

  return {
    id,
    topic,
    payload: readPayload(json, bytes) as Payload,
    attempt,
    signal: controller.signal,
    complete: (result) => send({ kind: 'completed', result: recordResult(result) }),
    discard: () => send({ kind: 'discarded' }),
    defer: async (delay = 0) => send({ kind: 'released', delay: parseDuration('the delay', delay) }),
    extend: async (duration) => send({ kind: 'renewed', ms: parseDuration('the lease', duration, 1) }),
  };
}
