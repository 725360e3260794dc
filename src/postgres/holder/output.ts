import type { Emitted, OutputSize } from '../../store/extensions.js';
import type { Held } from '../../store/held.js';
import type { Connection } from '../driver/connection.js';
import { frequent, sql } from '../driver/sql.js';

export async function outputSize(db: Connection, id: string): Promise<OutputSize> {
  const [[items = 0, bytes = 0] = []] = await db.rows(sql`
    select n, total from pushpop.output where message_id = ${id}::bigint order by n desc limit 1`);
  return { items, bytes };
}

export function emit(db: Connection, { id, token }: Held, items: Emitted[]): Promise<boolean> {
  const numbers = (name: 'attempt' | 'total'): string => `{${items.map((item) => item[name]).join()}}`;
  return db.value(
    frequent(sql`
      select pushpop._emit(${id}::bigint, ${token}::uuid, ${items[0]?.n}::int, ${numbers('attempt')}::int[], ${numbers('total')}::int[],
                           ${items.map(({ json }) => json)})`),
  );
}
