import type { Fragment } from 'postgres';
import { invalid } from '../core/errors.js';
import { parseStoredJson } from '../core/json.js';
import { show } from '../core/text.js';
import { type ISql, rowsOf, scalar } from './database.js';
import { readPayload } from './payload.js';
import { type MessageError, readErrors } from './records.js';

export const STATES = ['ready', 'pending', 'waiting', 'completed', 'discarded', 'failed'] as const;
export type MessageState = (typeof STATES)[number];

/** A message as it stands. */
export interface MessageInfo {
  id: string;
  topic: string;
  state: MessageState;
  /** The earliest pop, the lease's deadline, the wait's time-out (null for none), or when it ended. */
  stateTime: Date | null;
  payload: unknown;
  /** Attempts so far; for a job, of its current step. */
  attempt: number;
  /** The newest 50, oldest first. */
  errors: MessageError[];
  /** What the handler or the last step returned, or null. */
  result: unknown;
  /** What `ctx.progress` last stored, or null. */
  progress: unknown;
}

/** An id as Postgres takes it, or null for text that no message has as its id. */
export function readId(id: unknown): string | null {
  if (!['string', 'number', 'bigint'].includes(typeof id)) throw invalid(`the id must be a string, not ${show(id)}.`);
  return /^\d{1,18}$/.test(String(id)) ? String(id) : null;
}

/** The payload of a row of `live`, with the items that `collect` has gathered beside it. */
export function livePayload(sql: ISql): Fragment {
  return sql`(case when gathered then pushpop._with_items(id, payload) else payload end)`;
}

/** Every message, live or ended, with the columns that `readMessages` needs. */
export function messages(sql: ISql): Fragment {
  return sql`(
    select id, topic, state, case when state = 'ready' then ready_at else deadline end as state_time,
           ${livePayload(sql)} as payload, bytes, attempt, errors, null::json as result, progress from pushpop.live
    union all
    select id, topic, state, ended_at, payload, bytes, attempt, errors, result, progress from pushpop.history) messages`;
}

/** Reads rows of `messages`, or of a query with its columns. `source` is all that follows `from`. */
export async function readMessages(sql: ISql, source: ReturnType<ISql['unsafe']>): Promise<MessageInfo[]> {
  const rows = await rowsOf(sql`
    select id::text as id_text, topic, state, to_json(state_time) #>> '{}', payload::text, bytes, attempt, errors::text, result::text,
           progress::text
    from ${source}`);
  return rows.map(([id, topic, state, time, json, bytes, attempt, errors, result, progress]) => ({
    id,
    topic,
    state,
    stateTime: time && new Date(time),
    payload: readPayload(json, bytes),
    attempt,
    errors: readErrors(errors),
    result: parseStoredJson(result ?? 'null'),
    progress: JSON.parse(progress),
  }));
}

export async function find(sql: ISql, id: unknown): Promise<MessageInfo | null> {
  const [message] = await readMessages(sql, sql`${messages(sql)} where id = ${readId(id)}::bigint`);
  return message ?? null;
}

/** How many messages failed within the last `ms`, and have not been retried. */
export function countRecentFailures(sql: ISql, ms: number): Promise<number> {
  return scalar(sql`
    select coalesce(sum((
      select count(*) from pushpop.history
      where topic = t and state = 'failed' and ended_at > pushpop._now() - pushpop._ms(${ms}::float8))), 0)::int
    from pushpop._history_topics() t`);
}

/** The steps that a message has saved, in order. */
export async function savedSteps<Step>(sql: ISql, id: string): Promise<Step[]> {
  const json = await scalar<string | null | undefined>(sql`
    select to_json(pushpop._all_steps(id, steps))::text from pushpop.live where id = ${id}::bigint
    union all
    select to_json(steps)::text from pushpop.history where id = ${id}::bigint`);
  return (JSON.parse(json ?? '[]') as { step: Step }[]).map(({ step }) => step);
}
