// Pushpop's own statements must not depend on how a server, database or role has been set up. A pooler keeps no
// session and refuses most start-up options, so the settings go with each transaction, in the same round trip.
import { codeOf, PushpopError } from '../../core/errors.js';
import { Connection, type Rows, TransactionConnection, toQuery } from './connection.js';
import type { Pool } from './pool.js';
import { frequent, type Statement, sql } from './sql.js';

/** Sets everything but the isolation level, until the end of the transaction. It also gives the server's process id. */
export function settings(lockTimeout = 0, statementTimeout = '60s'): Statement {
  return frequent(sql`
    select pg_backend_pid(), set_config('timezone', 'UTC', true), set_config('datestyle', 'ISO', true), set_config('array_nulls', 'on', true),
           set_config('extra_float_digits', '1', true), set_config('standard_conforming_strings', 'on', true),
           set_config('lock_timeout', ${lockTimeout}, true), set_config('statement_timeout', ${statementTimeout}, true),
           case current_setting('synchronous_commit') when 'off' then set_config('synchronous_commit', 'local', true) end`);
}

/** Unlike `set transaction`, this draws no warning outside `begin`. It too lasts for one transaction. */
const READ_COMMITTED = frequent(sql`set transaction_isolation = 'read committed'`);

/** A commit that notifies queues for a lock behind other commits, which is no reason to give up. */
const LIFT_LOCK_TIMEOUT = frequent(sql`select set_config('lock_timeout', '0', true)`);

/**
 * Whether frequent statements are prepared. Many poolers refuse that, so where the user has not chosen, it is on only
 * for as long as the pool's connections prove to lead straight to Postgres.
 */
interface Preparing {
  readonly detect: boolean;
  on: boolean;
}

/** Pushpop's view of a pool. Each statement is a transaction of its own, unless it is sent inside `together`. */
export class Database extends Connection {
  readonly inTransaction = false;

  constructor(
    readonly pool: Pool,
    readonly preparing: Preparing = { detect: false, on: true },
    readonly lockTimeout = 0,
  ) {
    super();
  }

  /** The same, but a statement fails once it has waited `ms` for a lock. */
  withLockTimeout(ms: number): Database {
    return new Database(this.pool, this.preparing, Math.ceil(ms));
  }

  rows(statement: Statement): Promise<Rows> {
    return this.#send(statement, this.lockTimeout).catch((error: unknown) => this.#recover(error));
  }

  together<T>(action: (tx: TransactionConnection) => Promise<T>): Promise<T> {
    const { pool, preparing, lockTimeout } = this;
    const committed = pool.begin('isolation level read committed', async (driver) => {
      const tx = new TransactionConnection(driver, preparing.on);
      const [, result] = await Promise.all([tx.run(settings(lockTimeout)), action(tx)]);
      if (lockTimeout > 0) await tx.run(LIFT_LOCK_TIMEOUT);
      return result;
    });
    return committed.catch((error: unknown) => this.#recover(error)) as Promise<T>;
  }

  async #send(statement: Statement, lockTimeout: number): Promise<Rows> {
    const { pool, preparing } = this;
    const all = [READ_COMMITTED, settings(lockTimeout), statement];
    if (lockTimeout > 0) all.push(LIFT_LOCK_TIMEOUT);
    // These statements get a connection to themselves. On a shared one, PgBouncer gives the server away once an earlier
    // statement is answered, though some of these are on their way there, and the answers then go astray.
    const reserved = await pool.reserve();
    const lists: unknown[][] = [];
    try {
      const answers = await reserved.batch(all.map((each) => toQuery(reserved, each, preparing.on, lists)));
      const [, applied, result] = answers as unknown as [Rows, Rows, Rows];
      // A pooler greets its clients with a process id of its own, which is not the one that the server gives.
      if (preparing.detect) preparing.on = String(applied.state.pid) === String(applied[0]?.[0]);
      return result;
    } finally {
      reserved.release();
      // The driver keeps these queries alive until a full garbage collection, and with them all that they sent.
      for (const list of lists) list.length = 0;
    }
  }

  /** Mends the two faults that would otherwise fail every later statement too, and rejects. */
  async #recover(error: unknown): Promise<never> {
    // These connections lead to a standby. New ones may lead to the writer.
    if (codeOf(error) === '25006') void this.pool.close().catch(() => {});
    const { schema_name: schema, table_name: table } = (error ?? {}) as Record<string, unknown>;
    if (codeOf(error) !== '23505' || schema !== 'pushpop' || !/_pkey/.test(String(error))) throw error;
    await this.#send(sql`select pushpop._repair_ids()`, 0);
    throw new PushpopError(
      'DATABASE',
      `an id in pushpop.${table} was used twice, as after a copy without its sequence. That is being repaired.`,
      { cause: error },
    );
  }
}
