import { invalid } from '../../core/errors.js';
import { show } from '../../core/text.js';
import { activeTrace } from '../../core/trace.js';
import { type ErrorRecord, failureStands } from '../../message/errors.js';
import { readId } from '../../message/info.js';
import { inTrace, type Outgoing } from '../../message/outgoing.js';
import type { Connection, TextConnection } from '../driver/connection.js';
import type { Statement } from '../driver/sql.js';
import { sql } from '../driver/sql.js';
import { livePayload } from '../operator/find.js';

/** Resolves to how many messages it revived, with the subtasks that it took along. Throws for a run whose failure stands. */
export async function retry(db: Connection, id: unknown): Promise<number> {
  const [[revived, stands] = []] = await db.rows(sql`
    select cardinality(pushpop._revive(array[${readId(id)}::bigint])),
           (select errors->-1->'retry' = 'false' from pushpop.history where id = ${readId(id)}::bigint and state = 'failed')`);
  if (revived || !stands) return revived;
  throw failureStands(id, 'Use rerun');
}

export function wake(db: Connection, id: unknown): Promise<boolean> {
  if (typeof id === 'object' && id !== null) throw invalid("wake takes a message's id. For a filter, use wakeAll.");
  return db.value(sql`select cardinality(pushpop._wake(array[${readId(id)}::bigint], false)) > 0`);
}

/** Discards a message that has not ended, with its subtasks, and returns whether there was one. */
export function cancel(db: Connection, id: unknown, why: string): Promise<boolean> {
  return cancelEach(db, sql`array[${readId(id)}::bigint]`, why);
}

/** Discards all that is left under a reservation. */
export function cancelReserved(db: Connection, reservation: number, why: string): Promise<boolean> {
  return cancelEach(db, sql`array(select id from pushpop.live where lane <> 0 and lane = ${reservation}::int)`, why);
}

/** The JSON of the error that a cancelled message keeps. */
export function cancellation(why: string): string {
  return JSON.stringify({ name: 'Cancelled', code: 'CANCELLED', message: why } satisfies ErrorRecord);
}

function cancelEach(db: Connection, ids: Statement, why: string): Promise<boolean> {
  return db.value(sql`select cardinality(pushpop._cancel(${ids}, ${cancellation(why)}::jsonb)) > 0`);
}

export async function setPaused(db: Connection, topic: string, paused: boolean): Promise<void> {
  if (paused) await db.run(sql`insert into pushpop.paused values (${topic}) on conflict do nothing`);
  else
    await db.run(
      sql`with resumed as (delete from pushpop.paused where topic = ${topic}) select pushpop._announce(array[${topic}, ${`${topic}.subtask`}::text])`,
    );
}

/** A new message like the one with this id: its payload, priority, group, tenant, schedule and slot, and a webhook's value. Not its key. */
export async function copyOf(db: Connection, id: unknown): Promise<Outgoing> {
  const columns = sql`topic, bytes, priority, group_key, tenant, preview, schedule, to_json(slot) #>> '{}'`;
  const [row] = await db.rows(sql`
    select ${columns}, ${livePayload()}::text, (pushpop._all_steps(id, steps))[1]::text from pushpop.live where id = ${readId(id)}::bigint
    union all
    select ${columns}, payload::text, steps[1]::text from pushpop.history where id = ${readId(id)}::bigint`);
  if (!row) throw invalid(`there is no message ${show(id)} to run again. It may be past its retention.`);
  const [topic, bytes, priority, group, tenant, preview, schedule, slot, json, first] = row;
  const step = JSON.parse(first)?.step;
  const options = {
    priority,
    ...(group && { group }),
    ...(tenant && { tenant }),
    ...(schedule && { schedule }),
    ...(slot && { slot }),
    ...(preview && { preview: 'on' }),
    ...(step?.name === 'webhook' && { step: JSON.stringify(step) }),
  };
  return inTrace({ topic, json, bytes, options }, activeTrace());
}

/** Resolves to how many runs it resumed. */
export async function sendSignal(db: TextConnection, name: string, json: string): Promise<number> {
  return Number(await db.text(sql`select pushpop.signal(${name}, ${json}::json)::text`));
}
