// A holder's write in a transaction that Pushpop neither began nor ends.
import type { Held, Write } from '../../store/held.js';
import type { Connection } from '../driver/connection.js';
import { connectionIn } from '../driver/libraries.js';
import { sql } from '../driver/sql.js';
import { storedSerial } from './write.js';

export async function writeIn(tx: unknown, { id, token: lease, ms }: Held, write: Write): Promise<void> {
  await connectionIn(tx).text(sql`select pushpop._commit_with(${JSON.stringify({ id, lease, ms, ...write })}::json)`);
}

/** It waits for that transaction, which has the message's row locked. */
export async function hasCommitted(db: Connection, held: Held, write: Write): Promise<boolean> {
  const serial = await storedSerial(db, held);
  if (write.kind === 'saved') return serial !== undefined && serial >= write.serial;
  if (serial !== undefined) return false;
  return db.value(
    sql`select exists (select from pushpop.history where id = ${held.id}::bigint and state = 'completed')`,
  );
}
