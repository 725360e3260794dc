import type { Logger } from '../../core/log.js';
import type { Held } from '../../store/held.js';
import type { Renewer } from '../../store/store.js';
import { Database } from '../driver/database.js';
import type { Pool } from '../driver/pool.js';
import { onConnectionLimit } from '../driver/pool.js';
import { apply } from './write.js';

/** Another write may be storing the same lines. A renewal waits this long for it, and then goes without them. */
const LOG_LOCK_TIMEOUT = 100;

/** It has a connection of its own where it can, since one that it shared could be stuck behind a lock or a long write. */
export class LeaseRenewer implements Renewer {
  readonly #preferred: Database;
  /** Whether the last renewal on the connection of its own has succeeded. */
  #answered = true;
  #trying = false;
  readonly #inFlight = new Set<Promise<unknown>>();
  readonly #unwatch: () => void;

  constructor(
    readonly shared: Database,
    readonly own: { pool: Pool; end(): Promise<void> } | undefined,
    log: Logger,
  ) {
    this.#preferred = own ? new Database(own.pool) : shared;
    this.#unwatch = onConnectionLimit(shared.pool, (reason) =>
      log.warn(`Postgres is at its connection limit, so this worker shares the connections that it has: ${reason}`),
    );
  }

  renew(leases: readonly Held[], withLogs: ReadonlySet<Held>): Promise<Set<string> | undefined>[] {
    return this.#routes().map((db) => {
      const answer = this.#renewOn(db, leases, withLogs).finally(() => this.#inFlight.delete(answer));
      this.#inFlight.add(answer);
      return answer;
    });
  }

  async close(): Promise<void> {
    this.#unwatch();
    await (this.own?.end() ?? Promise.all(this.#inFlight));
  }

  /** A server at its limit may refuse the connection of its own. Until that answers, the shared ones are used too. */
  #routes(): Database[] {
    if (!this.own || this.#answered) return [this.#preferred];
    return this.#trying ? [this.shared] : [this.#preferred, this.shared];
  }

  async #renewOn(db: Database, leases: readonly Held[], withLogs: ReadonlySet<Held>): Promise<Set<string> | undefined> {
    const preferred = db === this.#preferred;
    if (preferred) [this.#trying, this.#answered] = [true, false];
    const renew = (logs: boolean): Promise<Set<string> | undefined> =>
      apply(
        logs ? db.withLockTimeout(LOG_LOCK_TIMEOUT) : db,
        'renewed',
        leases.map((held) => ({ held, write: { kind: 'renewed', logs: logs && withLogs.has(held) } })),
      ).catch(() => undefined);
    const held = (withLogs.size > 0 ? await renew(true) : undefined) ?? (await renew(false));
    if (preferred) [this.#trying, this.#answered] = [false, held !== undefined];
    return held;
  }
}
