// Writes what an attempt has done, together with its handler's transaction if that opened one.
import type { TransactionSql } from 'postgres';
import { type ISql, isTransient } from '../queue/database.js';
import { applyOne, storedSerial, type Write } from '../queue/leases.js';
import { TREE, withoutBlocking } from '../queue/locks.js';
import type { Attempt } from './attempt.js';
import { OpenTransaction } from './transaction.js';

export async function openTransaction(attempt: Attempt): Promise<TransactionSql> {
  attempt.checkOpen('transaction');
  const preview = attempt.marksPushes ? (attempt.besideRealWork ? 'on' : 'alone') : undefined;
  attempt.transaction ??= new OpenTransaction(attempt.session.queue.sql, preview);
  return attempt.transaction.ready;
}

/** Statements that must commit together. They resolve to whether the lease still held, and are safe to send again. */
export interface Work {
  run(tx: ISql): Promise<boolean>;
  lockTimeout: number;
  /** That of its save, if the run goes on after it. */
  serial?: number;
}

/** Writes a success. Resolves to whether the lease still held. */
export function commit(attempt: Attempt, change: Write | Work): Promise<boolean> {
  const { transaction, run, session } = attempt;
  attempt.transaction = undefined;
  if (!transaction) return send(attempt, change);
  const last = 'kind' in change ? (tx: ISql) => applyOne(tx, run.lease, change) : change.run;
  const serial = 'serial' in change ? change.serial : undefined;

  let written = false;
  const committed = transaction.commit(async (tx) => {
    written = await last(tx);
    return written;
  });
  // A handler's transaction cannot be sent again. When the answer to its COMMIT is lost, the message's row has it.
  return committed.catch(async (error: unknown) => {
    if (!written || !isTransient(error)) throw error;
    const stored = await session.writer.persistently(() =>
      withoutBlocking(session.queue.db, TREE, (sql) => storedSerial(sql, run.lease)),
    );
    if (stored === undefined) return serial === undefined && run.lease.holds(performance.now());
    if (serial === undefined || stored < serial) throw error;
    return true;
  });
}

/** `commit`, apart from any transaction of the handler's. */
export function send({ session: { writer }, run }: Attempt, change: Write | Work): Promise<boolean> {
  return 'kind' in change ? writer.write(run.lease, change) : writer.transact(change.lockTimeout, change.run);
}

/** It is not waited for: the rollback queues behind any query of the handler's that is still running. */
export function rollBack(attempt: Attempt): void {
  void attempt.transaction?.rollBack();
  attempt.transaction = undefined;
}
