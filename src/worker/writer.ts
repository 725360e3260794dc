import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { chunks } from '../core/chunks.js';
import { pauseAfter } from '../core/timers.js';
import type { Held, HeldWrite, Write } from '../store/held.js';
import type { Store } from '../store/store.js';
import { mayPass } from '../store/store.js';
import type { Lease } from './lease.js';

// A class, because V8 comes to allocate such a literal among its old objects, where it keeps its run alive long after.
class Queued implements HeldWrite {
  constructor(
    readonly held: Held,
    readonly write: Write,
    readonly resolve: (held: boolean) => void,
    readonly reject: (error: unknown) => void,
  ) {}
}

function sizeOf({ held, write }: Queued): number {
  const { result, step, state, kept } = write as Partial<Record<'result' | 'step' | 'state' | 'kept', string | null>>;
  return (
    (result?.length ?? 0) + (step?.length ?? 0) + (state?.length ?? 0) + (kept?.length ?? 0) + (held.logs?.size ?? 0)
  );
}

/**
 * Sends a worker's writes in batches. There is no timer: each batch is whatever gathered while the last one ran.
 * A write is sent again until the database answers, which is safe because each names its lease, and each save its serial.
 */
export class Writer {
  readonly #store: Store;
  readonly #closing = new AbortController();
  #queued: Queued[] = [];
  #busy = false;

  constructor(store: Store) {
    this.#store = store;
    // Any number of writes may be waiting to be sent again.
    setMaxListeners(0, this.#closing.signal);
  }

  /** Resolves, once committed, to whether the lease still held. One message's writes are applied in order. */
  write(held: Lease, write: Write): Promise<boolean> {
    return new Promise((resolve, reject) => this.enqueue(held, write, resolve, reject));
  }

  /** `write` with no promise, for what thousands of messages wait on at once. */
  enqueue(held: Lease, write: Write, resolve: Queued['resolve'], reject: Queued['reject']): void {
    // Once a lease has run out, anyone's transaction may have taken the message, and a batch must not wait for that.
    if (!held.holds(performance.now())) {
      this.persistently(() => this.#store.applyLate(held, write)).then(resolve, reject);
      return;
    }
    this.#queued.push(new Queued(held, write, resolve, reject));
    if (this.#busy) return;
    this.#busy = true;
    setImmediate(() => void this.#flush());
  }

  /** Makes a call that is safe to repeat until the database answers, or the worker gives up. */
  async persistently<T>(action: () => Promise<T>): Promise<T> {
    for (let failures = 1; ; failures++) {
      try {
        return await action();
      } catch (error) {
        if (!mayPass(this.#store.faultOf(error))) throw error;
        await sleep(pauseAfter(failures), undefined, { signal: this.#closing.signal }).catch(() =>
          Promise.reject(error),
        );
      }
    }
  }

  /** From now on, a write that fails is not sent again. */
  giveUp(): void {
    this.#closing.abort();
  }

  async #flush(): Promise<void> {
    while (this.#queued.length > 0) {
      const byKind = new Map<Write['kind'], Queued[]>();
      const seen = new Set<string>();
      const later: Queued[] = [];
      for (const queued of this.#queued) {
        const { kind } = queued.write;
        if (seen.has(queued.held.id)) later.push(queued);
        else if (!byKind.get(kind)?.push(queued)) byKind.set(kind, [queued]);
        seen.add(queued.held.id);
      }
      this.#queued = later;
      await Promise.all(
        [...byKind].map(async ([kind, all]) => {
          for (const batch of chunks(all, sizeOf)) await this.#send(kind, batch);
        }),
      );
      // Lets the runs that were just answered reach their next write, so that they stay in one batch.
      await new Promise(setImmediate);
    }
    this.#busy = false;
  }

  async #send(kind: Write['kind'], batch: Queued[]): Promise<void> {
    let accepted: Set<string>;
    try {
      accepted = await this.persistently(() => this.#store.apply(kind, batch));
    } catch (error) {
      if (batch.length === 1 || mayPass(this.#store.faultOf(error))) {
        for (const { reject } of batch) reject(error);
        return;
      }
      // The database refused one of them. Halving finds it, and the others are unharmed.
      const half = batch.length >> 1;
      await this.#send(kind, batch.slice(0, half));
      return this.#send(kind, batch.slice(half));
    }
    for (const { held, resolve } of batch) resolve(accepted.has(held.id));
  }
}
