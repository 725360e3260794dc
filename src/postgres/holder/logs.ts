import type { Held } from '../../store/held.js';
import type { Connection } from '../driver/connection.js';
import type { Statement } from '../driver/sql.js';
import { sql } from '../driver/sql.js';

/** Runs `statement`, which must end with the `from` clause that it is given. That stores the lines of `holders`. */
export async function withLogs<T>(
  db: Connection,
  holders: readonly Held[],
  statement: (from: Statement) => Promise<T>,
): Promise<T> {
  const sent = holders.flatMap(({ id, token, logs }) =>
    logs?.size ? [{ logs, json: logs.send(id, token), last: logs.last }] : [],
  );
  if (sent.length === 0) return statement(sql``);
  const result = await statement(sql`from pushpop._log(${`[${sent.map(({ json }) => json)}]`}::json)`);
  // A transaction may yet roll back, so its lines go with the next write too.
  if (!db.inTransaction) for (const { logs, last } of sent) logs.forget(last);
  return result;
}

/** Stores the lines that no write was there to carry. */
export async function storeLogs(db: Connection, holder: Held): Promise<void> {
  await withLogs(db, [holder], (from) => db.rows(sql`select ${from}`));
}
