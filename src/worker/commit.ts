// Writes what an attempt has done, together with its handler's transaction if that opened one.
import type { Change, HandlerTransaction } from '../store/extensions.js';
import { mayPass } from '../store/store.js';
import type { Attempt } from './attempt.js';
import { checkNoCommitment } from './commit-with.js';

export function openTransaction(attempt: Attempt): HandlerTransaction {
  attempt.checkOpen('transaction');
  checkNoCommitment(attempt, 'transaction');
  const preview = attempt.marksPushes ? (attempt.besideRealWork ? 'on' : 'alone') : undefined;
  attempt.transaction ??= attempt.worker.extensions.begin(preview);
  return attempt.transaction;
}

/** Writes a success. Resolves to whether the lease still held. */
export function commit(attempt: Attempt, change: Change): Promise<boolean> {
  const { transaction, run, worker } = attempt;
  attempt.transaction = undefined;
  if (!transaction) return send(attempt, change);

  // A handler's transaction cannot be sent again. When the answer to its COMMIT is lost, the message's row has it.
  return transaction.commit(run.lease, change).catch(async (error: unknown) => {
    if (!transaction.written || !mayPass(worker.store.faultOf(error))) throw error;
    // A save leaves the lease in place, with its serial on the row. Any other change ends the lease.
    const serial =
      change.kind === 'saved' ? change.serial : change.kind === 'combined' ? change.save.serial : undefined;
    const stored = await worker.writer.persistently(() => worker.extensions.storedSerial(run.lease));
    if (stored === undefined) return serial === undefined && run.lease.holds(performance.now());
    if (serial === undefined || stored < serial) throw error;
    return true;
  });
}

/** `commit`, apart from any transaction of the handler's. */
export function send(
  { worker: { writer, store, extensions }, run: { lease } }: Attempt,
  change: Change,
): Promise<boolean> {
  if (change.kind === 'parked') return writer.persistently(() => store.park(lease, change));
  if (change.kind === 'combined') return writer.persistently(() => extensions.saveCombined(lease, change));
  return writer.write(lease, change);
}

/** The rollback is not waited for, since it queues behind any query of the handler's that is still running. */
export function rollBack(attempt: Attempt): void {
  void attempt.transaction?.rollBack();
  attempt.transaction = undefined;
}
