// An application's transaction can hold a key or a message for as long as it likes. Whatever needs one waits in this
// process, not on a connection, where it would hold up claims and acks and keep the locks that it had already.
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, PushpopError } from '../../core/errors.js';
import { pauseAfter } from '../../core/timers.js';
import type { Database } from './database.js';

/** Lock time-outs in milliseconds: for one row, and for a tree of messages that workers may be writing to. */
export const BRIEF = 10;
export const TREE = 200;

const lastRetry = new WeakMap<Database, Promise<unknown>>();

/** Retries go one at a time, so however many are waiting, they use part of one connection. */
function oneAtATime<T>(db: Database, rest: number, action: () => Promise<T>): Promise<T> {
  const result = (lastRetry.get(db) ?? Promise.resolve()).then(action);
  lastRetry.set(
    db,
    result.catch(() => sleep(rest)),
  );
  return result;
}

/** Whether the statement was undone, and its cause has been dealt with: a deadlock, a standby, or an id used twice. */
export function isMended(error: unknown): boolean {
  return ['40P01', '25006'].includes(codeOf(error)) || codeOf((error as Error | null)?.cause) === '23505';
}

/**
 * Runs one statement or transaction, and again after a pause whenever it has waited `lockTimeout` milliseconds for a
 * lock. With 0 it waits on its connection, which suits what needs no lock that an application can hold.
 */
export async function withoutBlocking<T>(
  db: Database,
  lockTimeout: number,
  action: (db: Database) => Promise<T>,
): Promise<T> {
  const impatient = lockTimeout > 0 ? db.withLockTimeout(lockTimeout) : db;
  const seconds = db.pool.options.query_timeout || 60;
  const giveUpAt = performance.now() + 1000 * seconds;
  for (let waits = 0, mends = 0; ; ) {
    try {
      return await (waits === 0 ? action(impatient) : oneAtATime(db, lockTimeout, () => action(impatient)));
    } catch (error) {
      if (isMended(error) && ++mends < 5) continue;
      if (codeOf(error) !== '55P03') throw error;
      if (performance.now() > giveUpAt) {
        throw new PushpopError(
          'DATABASE',
          `waited ${seconds} s for a key, schedule or message that an open transaction has locked, and changed nothing. End that transaction, or pass it as tx.`,
          { cause: error },
        );
      }
      await sleep(pauseAfter(++waits) / 4);
    }
  }
}
