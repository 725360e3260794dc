// Tokens that work once.
import { DAY } from '../../core/duration.js';
import type { Connection } from '../driver/connection.js';
import { promptly } from '../driver/connection.js';
import { sql } from '../driver/sql.js';

/** Marks a token as used for `ms`, and resolves to whether it was new. It waits for a transaction that is doing the same. */
export async function spend(db: Connection, token: string, ms: number): Promise<boolean> {
  const statement = sql`
    insert into pushpop.spent (token, expires_at) values (${token}, pushpop._now() + pushpop._ms(${ms}::float8)) on conflict do nothing`;
  return (await db.run(statement)) > 0;
}

export function isSpent(db: Connection, token: string): Promise<boolean> {
  return db.value(sql`select exists (select from pushpop.spent where token = ${token})`);
}

/**
 * Runs `action` in a transaction, unless it has run with this token in the last day, and gives the JSON value that it gave
 * then. The token commits with the action, so a request whose answer was lost can be sent again. With no token it simply runs.
 */
export function once<T>(db: Connection, token: string | undefined, action: (tx: Connection) => Promise<T>): Promise<T> {
  if (!db.inTransaction) return db.together((tx) => once(tx, token, action));
  return promptly(db, async () => {
    if (token === undefined) return action(db);
    if (!(await spend(db, token, DAY)))
      return JSON.parse(await db.value(sql`select answer::text from pushpop.spent where token = ${token}`));
    const answer = await action(db);
    await db.run(sql`update pushpop.spent set answer = ${JSON.stringify(answer ?? null)}::json where token = ${token}`);
    return answer;
  });
}
