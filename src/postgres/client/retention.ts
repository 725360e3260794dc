import type { Duration } from '../../core/duration.js';
import { parseDuration } from '../../core/duration.js';
import { checkOptions } from '../../core/options.js';
import type { Connection } from '../driver/connection.js';
import type { Database } from '../driver/database.js';
import { TREE, withoutBlocking } from '../driver/locks.js';
import { sql } from '../driver/sql.js';

/** How long ended messages are kept. */
export interface Retention {
  /** For completed and discarded messages. Default 7 days. */
  completed?: Duration;
  /** Default 30 days. */
  failed?: Duration;
}

/** In milliseconds. */
export function readRetention(retention: Retention): { completed?: number; failed?: number } {
  checkOptions(retention, ['completed', 'failed']);
  const ms = (name: keyof Retention): number | undefined =>
    retention[name] === undefined ? undefined : parseDuration(name, retention[name]);
  return { completed: ms('completed'), failed: ms('failed') };
}

export async function setRetention(db: Connection, retention: Retention): Promise<void> {
  const { completed, failed } = readRetention(retention);
  await db.run(sql`
    update pushpop.retention
    set completed = coalesce(pushpop._ms(${completed}::float8), completed),
        failed = coalesce(pushpop._ms(${failed}::float8), failed)`);
}

const AT_ONCE = 5000;

/** Deletes what is past its retention, in short transactions, until none is left or `enough()`. Returns how many. */
export async function prune(db: Database, enough = (): boolean => false): Promise<number> {
  let total = 0;
  for (let pruned = AT_ONCE; pruned === AT_ONCE && !enough(); total += pruned) {
    pruned = await withoutBlocking(db, TREE, (db) => db.value<number>(sql`select pushpop.prune(${AT_ONCE}::int)`));
  }
  return total;
}
