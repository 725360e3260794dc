import { apply } from '../queue/leases.js';
import { type Database, databaseOn } from '../queue/session.js';
import type { Dedicated, Queue } from './api.js';
import type { Attempt } from './attempt.js';

/** A renewal takes a run's lines along at most this often, in milliseconds, and takes about this many characters in all. */
const LOG_INTERVAL = 1000;
const MOST_LOGGED = 1_000_000;
/** Another write may be storing the same lines. A renewal waits this long for it, and then goes without them. */
const LOG_LOCK_TIMEOUT = 100;

/** The runs whose lines go with a renewal now: those that have waited longest, as far as there is room. */
function withLinesDue(claimed: readonly Attempt[], now: number): Set<Attempt> {
  const sentAt = ({ run: { lease } }: Attempt): number => lease.logs?.sentAt ?? now;
  const waiting = claimed.filter(
    (attempt) => attempt.run.lease.logs?.size && !attempt.over && now - sentAt(attempt) >= LOG_INTERVAL,
  );
  const chosen = new Set<Attempt>();
  let room = MOST_LOGGED;
  for (const attempt of waiting.sort((a, b) => sentAt(a) - sentAt(b))) {
    if (room <= 0) break;
    chosen.add(attempt);
    room -= attempt.run.lease.logs?.size ?? 0;
  }
  return chosen;
}

/** Keeps the leases of a worker's runs alive, and aborts a run as soon as its lease can no longer be counted on. */
export class Heartbeat {
  readonly #own: Dedicated | undefined;
  readonly #preferred: Database;
  readonly #shared: Database;
  /** Whether the last renewal on the connection of its own has succeeded. */
  #answered = true;
  #trying = false;
  readonly #held: readonly Attempt[];
  readonly #timer: NodeJS.Timeout;
  readonly #inFlight = new Set<Promise<void>>();

  constructor(queue: Queue, held: readonly Attempt[], shortestLease: number) {
    // A connection of its own, since one that it shared could be stuck behind a lock or a long write.
    this.#own = queue.openDedicated?.();
    this.#preferred = this.#own ? databaseOn(this.#own.pool) : queue.db;
    this.#shared = queue.db;
    this.#held = held;
    this.#timer = setInterval(() => this.beat(), Math.min(shortestLease / 12, 2500));
  }

  /** Renews the leases that are due for it, or with `all` every one, which finds those that were cancelled. */
  beat(all = false): void {
    const now = performance.now();
    const due = new Map<string, Attempt>();
    const logging = withLinesDue(this.#inFlight.size === 0 ? this.#held : [], now);
    for (const attempt of this.#held) {
      attempt.checkLease();
      if (!all && !attempt.run.lease.needsRenewal(now) && !logging.has(attempt)) continue;
      attempt.run.lease.renewalSent(now);
      // A worker that stalled past a lease can claim the same message again. Only the newer claim can hold.
      const twin = due.get(attempt.run.id);
      const [older, newer] =
        twin && twin.run.claim.sentAt > attempt.run.claim.sentAt ? [attempt, twin] : [twin, attempt];
      older?.lose();
      due.set(attempt.run.id, newer);
    }
    if (due.size === 0) return;
    for (const db of this.#routes()) {
      const renewal = this.#renew(db, [...due.values()], now, logging).finally(() => this.#inFlight.delete(renewal));
      this.#inFlight.add(renewal);
    }
  }

  async stop(): Promise<void> {
    clearInterval(this.#timer);
    await (this.#own?.end() ?? Promise.all(this.#inFlight));
  }

  /** A server at its limit may refuse the connection of its own. Until that answers, the shared ones are used too. */
  #routes(): Database[] {
    if (!this.#own || this.#answered) return [this.#preferred];
    return this.#trying ? [this.#shared] : [this.#preferred, this.#shared];
  }

  async #renew(db: Database, claimed: Attempt[], sentAt: number, logging: Set<Attempt>): Promise<void> {
    const preferred = db === this.#preferred;
    if (preferred) [this.#trying, this.#answered] = [true, false];
    const renew = (logs: boolean): Promise<Set<string> | undefined> =>
      apply(
        logs ? db.withLockTimeout(LOG_LOCK_TIMEOUT) : db,
        'renewed',
        claimed.map((attempt) => ({
          held: attempt.run.lease,
          write: { kind: 'renewed', logs: logs && logging.has(attempt) },
        })),
      ).catch(() => undefined);
    const held = (logging.size > 0 ? await renew(true) : undefined) ?? (await renew(false));
    if (preferred) [this.#trying, this.#answered] = [false, held !== undefined];
    for (const attempt of claimed) {
      if (!held) attempt.run.lease.renewalFailed();
      else if (held.has(attempt.run.id)) attempt.run.lease.renewed(sentAt);
      else attempt.lose();
    }
  }
}
