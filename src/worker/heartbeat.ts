import type { Queue, Spare } from '../client.js';
import { LeaseLostError } from '../core/errors.js';
import type { Sql } from '../queue/database.js';
import { apply } from '../queue/leases.js';
import type { Run } from './run.js';

/** Keeps the leases of a worker's runs alive, and aborts a run as soon as its lease can no longer be counted on. */
export class Heartbeat {
  readonly #own: Spare | undefined;
  readonly #db: Sql;
  readonly #held: ReadonlyMap<string, Run>;
  readonly #timer: NodeJS.Timeout;
  readonly #inFlight = new Set<Promise<void>>();

  constructor(queue: Queue, held: ReadonlyMap<string, Run>, shortestLease: number) {
    // A connection of its own, since one that it shared could be stuck behind a lock or a long write.
    this.#own = queue.openSpare?.();
    this.#db = this.#own?.pool ?? queue.db;
    this.#held = held;
    this.#timer = setInterval(() => this.beat(), Math.min(shortestLease / 12, 2500));
  }

  /** Renews the leases that are due for it, or with `all` every one, which finds those that were cancelled. */
  beat(all = false): void {
    const now = performance.now();
    const due: Run[] = [];
    for (const run of this.#held.values()) {
      if (now >= run.expiresAt) lapse(run);
      if (!all && now < run.renewAt) continue;
      run.renewAt = now + run.leaseMs / 4;
      due.push(run);
    }
    if (due.length === 0) return;
    const renewal = this.#renew(due, now).finally(() => this.#inFlight.delete(renewal));
    this.#inFlight.add(renewal);
  }

  async stop(): Promise<void> {
    clearInterval(this.#timer);
    await (this.#own?.end() ?? Promise.all(this.#inFlight));
  }

  async #renew(runs: Run[], sentAt: number): Promise<void> {
    const writes = runs.map((run) => ({ held: run, write: { kind: 'renewed' } as const }));
    const held = await apply(this.#db, 'renewed', writes).catch(() => undefined);
    for (const run of runs) {
      if (!held) run.renewAt = 0;
      else if (held.has(run.id)) run.expiresAt = Math.max(run.expiresAt, sentAt + run.leaseMs);
      else run.lose();
    }
  }
}

/** Another worker may have the message by now. If none has, this counts as the crash that it would have been. */
function lapse(run: Run): void {
  if (run.over || run.aborted) return;
  const error = new LeaseLostError(run.id);
  run.nextDelay = 0;
  run.abort(error, run.beganAt === 0 ? { status: 'released' } : run.failure(error));
}
