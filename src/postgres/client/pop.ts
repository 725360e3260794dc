import { type Message, popped } from '../../store/popped.js';
import type { Database } from '../driver/database.js';
import { BRIEF, withoutBlocking } from '../driver/locks.js';
import { sql } from '../driver/sql.js';
import { applyOne } from '../holder/write.js';

export async function pop<Payload>(db: Database, topic: string, leaseMs: number): Promise<Message<Payload> | null> {
  const [row] = await withoutBlocking(db, 0, () =>
    db.rows(sql`
      select id::text, lease::text, payload::text, bytes, attempt
      from pushpop.pop(${topic}, pushpop._ms(${leaseMs}::float8))`),
  );
  if (!row) return null;
  const [id, token, json, bytes, attempt] = row;
  return popped(topic, [id, attempt, json, bytes, null], leaseMs, (write, ms) =>
    withoutBlocking(db, BRIEF, (db) => applyOne(db, { id, token, ms }, write)),
  );
}
