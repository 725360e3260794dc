// A message that a program has taken with `pop`, on any store.
import { type Duration, parseDuration } from '../core/duration.js';
import { LeaseLostError } from '../core/errors.js';
import { after } from '../core/timers.js';
import { readPayload } from '../message/payload.js';
import { recordResult } from '../message/result.js';
import type { ClaimedRow, Write } from './held.js';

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

/** `apply` makes a write, with `ms` as the lease's length, and resolves to whether the lease still held. */
export function popped<Payload>(
  topic: string,
  [id, attempt, json, bytes]: ClaimedRow,
  leaseMs: number,
  apply: (write: Write, ms: number) => Promise<boolean>,
): Message<Payload> {
  const controller = new AbortController();
  const lose = (): void => controller.abort(new LeaseLostError(id));
  let unwatch = after(leaseMs, lose, { keepAlive: false });
  let over = false;

  const send = async (write: Write, ms = leaseMs): Promise<void> => {
    if (over || !(await apply(write, ms))) {
      lose();
      throw new LeaseLostError(id);
    }
    unwatch();
    if (write.kind === 'renewed') unwatch = after(ms, lose, { keepAlive: false });
    else over = true;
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
    extend: async (duration) => send({ kind: 'renewed' }, parseDuration('the lease', duration, 1)),
  };
}
