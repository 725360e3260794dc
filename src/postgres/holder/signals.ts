import type { Heard, Listening, Suspension } from '../../store/extensions.js';
import type { Held } from '../../store/held.js';
import type { Connection } from '../driver/connection.js';
import type { Statement } from '../driver/sql.js';
import { sql, texts } from '../driver/sql.js';
import { withLogs } from './logs.js';

function times(signals: Listening): Statement {
  const list = [...signals.values()].map((until) => until ?? 'null');
  return sql`array(select 'epoch'::timestamptz + pushpop._ms(ms) from unnest(${`{${list}}`}::float8[]) ms)`;
}

export function suspend(db: Connection, held: Held, suspension: Suspension): Promise<boolean> {
  const { signals = new Map(), until = null, timeout = null, subtasks, listens, step } = suspension;
  return withLogs(db, [held], (from) =>
    db.value(sql`
    select pushpop._park(
      ${held.id}::bigint, ${held.token}::uuid, ${texts([...signals.keys()])},
      ${listens ? times(signals) : sql`null`},
      least('epoch'::timestamptz + pushpop._ms(${until}::float8), pushpop._now() + pushpop._ms(${timeout}::float8)),
      ${subtasks}, ${step}) ${from}`),
  );
}

export async function listenFor(db: Connection, held: Held, signals: Listening): Promise<[name: string, at: number][]> {
  return JSON.parse(
    await db.value(sql`
      select pushpop._listen(${held.id}::bigint, ${held.token}::uuid,
                             ${texts([...signals.keys()])}, ${times(signals)})::text`),
  );
}

export async function readHeard(db: Connection, id: string, name: string): Promise<Heard | undefined> {
  const [row] = await db.rows(sql`select place::text, payload::text from pushpop._heard(${id}::bigint, ${name})`);
  return row && { place: row[0], payload: row[1] };
}

export async function forgetHeard(db: Connection, id: string, places: string[]): Promise<void> {
  await db.run(sql`delete from pushpop.waits where message_id = ${id}::bigint and place = any(${places}::bigint[])`);
}
