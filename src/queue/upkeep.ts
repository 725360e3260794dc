import type { Fragment } from 'postgres';
import { type Duration, parseDuration } from '../core/duration.js';
import { invalid } from '../core/errors.js';
import { checkOptions } from '../core/options.js';
import { show } from '../core/text.js';
import { activeTrace } from '../core/trace.js';
import { type ISql, rowsOf, scalar } from './database.js';
import { TREE, withoutBlocking } from './locks.js';
import { inTrace, type Outgoing } from './push.js';
import { livePayload, readId } from './read.js';
import type { ErrorRecord } from './records.js';
import type { Database } from './session.js';

/** How long ended messages are kept. */
export interface Retention {
  /** For completed and discarded messages. Default 7 days. */
  completed?: Duration;
  /** Default 30 days. */
  failed?: Duration;
}

export async function setRetention(sql: ISql, retention: Retention): Promise<void> {
  checkOptions(retention, ['completed', 'failed']);
  const ms = (name: keyof Retention): number | null =>
    retention[name] === undefined ? null : parseDuration(name, retention[name]);
  await sql`
    update pushpop.retention
    set completed = coalesce(pushpop._ms(${ms('completed')}::float8), completed),
        failed = coalesce(pushpop._ms(${ms('failed')}::float8), failed)`;
}

const PRUNE_BATCH = 5000;

/** Deletes what is past its retention, in short transactions, until none is left or `enough()`. Returns how many. */
export async function prune(db: Database, enough = (): boolean => false): Promise<number> {
  let total = 0;
  for (let pruned = PRUNE_BATCH; pruned === PRUNE_BATCH && !enough(); total += pruned) {
    pruned = await withoutBlocking(db, TREE, (sql) => scalar<number>(sql`select pushpop.prune(${PRUNE_BATCH}::int)`));
  }
  return total;
}

/** Throws for a run whose failure stands. */
export async function retry(sql: ISql, id: unknown): Promise<boolean> {
  const [[revived, stands] = []] = await rowsOf(sql`
    select cardinality(pushpop._retry(array[${readId(id)}::bigint])) > 0,
           (select errors->-1->'retry' = 'false' from pushpop.history where id = ${readId(id)}::bigint and state = 'failed')`);
  if (revived || !stands) return revived;
  throw invalid(
    `message ${id} cannot be retried, since it would only fail again: the failure that ended it stands. Use rerun, which starts a new run from the first step.`,
  );
}

/** Ends messages that nobody holds, with a reason that stays in their history. */
export async function endUnheld(
  sql: ISql,
  ids: string[],
  state: 'discarded' | 'failed',
  reason: ErrorRecord,
  onFailure: readonly string[] = [],
): Promise<void> {
  if (onFailure.length > 0)
    await sql`update pushpop.live set on_failure = ${[...onFailure]}::text[] where id = any(${ids}::bigint[])`;
  await sql`
    select pushpop._end(${state}::text, array_agg(id order by id), null, null, array_agg(${JSON.stringify(reason)}::text::jsonb), null)
    from unnest(${ids}::bigint[]) id`;
}

/** Those of `ids` that have not ended. */
export async function stillLive(sql: ISql, ids: string[]): Promise<Set<string>> {
  const rows = await rowsOf(sql`select id::text from pushpop.live where id = any(${ids}::bigint[])`);
  return new Set(rows.map(([id]) => id));
}

/** Discards a message that has not ended, with its subtasks, and returns whether there was one. */
export function cancel(sql: ISql, id: unknown, why: string): Promise<boolean> {
  return cancelEach(sql, sql`array[${readId(id)}::bigint]`, why);
}

/** Discards all that is left under a reservation. */
export function cancelReserved(sql: ISql, reservation: number, why: string): Promise<boolean> {
  return cancelEach(sql, sql`array(select id from pushpop.live where lane <> 0 and lane = ${reservation}::int)`, why);
}

/** The JSON of the error that a cancelled message keeps. */
export function cancellation(why: string): string {
  return JSON.stringify({ name: 'Cancelled', code: 'CANCELLED', message: why } satisfies ErrorRecord);
}

function cancelEach(sql: ISql, ids: Fragment, why: string): Promise<boolean> {
  return scalar(sql`select cardinality(pushpop._cancel(${ids}, ${cancellation(why)}::text::jsonb)) > 0`);
}

export async function setPaused(sql: ISql, topic: string, paused: boolean): Promise<void> {
  if (paused) await sql`insert into pushpop.paused values (${topic}) on conflict do nothing`;
  else
    await sql`with resumed as (delete from pushpop.paused where topic = ${topic}) select pushpop._announce(array[${topic}::text, ${`${topic}.subtask`}::text])`;
}

/** A new message like the one with this id: its payload, priority, group, tenant, schedule and slot, and a webhook's value. Not its key. */
export async function copyOf(sql: ISql, id: unknown): Promise<Outgoing> {
  const columns = sql`topic, bytes, priority, group_key, tenant, preview, schedule, to_json(slot) #>> '{}'`;
  const [row] = await rowsOf(sql`
    select ${columns}, ${livePayload(sql)}::text, (pushpop._all_steps(id, steps))[1]::text from pushpop.live where id = ${readId(id)}::bigint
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
