// Reads for people who operate the queue. Each is bounded by its page, not by the size of the history.
import { parseStoredJson } from '../../core/json.js';
import { type MessageError, readErrors, type Timing } from '../../message/errors.js';
import type { SubtaskCounts } from '../../message/info.js';
import { type MessageState, readId } from '../../message/info.js';
import type { Connection } from '../driver/connection.js';
import { sql } from '../driver/sql.js';
import { livePayload } from './find.js';

/** All that is stored of a message. Times are as Postgres writes them in JSON. */
export interface Stored<Step> {
  id: string;
  topic: string;
  state: MessageState;
  stateTime: string | null;
  /** Whether `stateTime` is still to come. */
  ahead: boolean | null;
  createdAt: string;
  startedAt: string | null;
  slot: string | null;
  schedule: string | null;
  priority: number;
  attempt: number;
  key: string | null;
  group: string | null;
  tenant: string | null;
  parentId: string | null;
  payload: unknown;
  /** In base64. */
  bytes: string | null;
  result: unknown;
  steps: { at: string; attempt: number; step: Step }[] | null;
  savedState: string | null;
  progress: unknown;
  signal: string | null;
  openSubtasks: number | null;
  blocked: boolean;
  paused: boolean;
  /** Whether it has a delay, a retry wait or a sleep that `wake` would end. */
  canWake: boolean;
  /** Whether it has failed in a way that a retry would only repeat. */
  failureStands: boolean;
  errors: MessageError[];
  /** One for each error. */
  timings: Timing[];
  /** When it was read. */
  now: string;
}

export async function readStored<Step>(db: Connection, id: unknown): Promise<Stored<Step> | null> {
  const shared = sql`
    id::text, topic, state, created_at as "createdAt", started_at as "startedAt", slot, schedule, priority, attempt, key,
    group_key as "group", tenant, parent_id::text as "parentId", translate(encode(bytes, 'base64'), e'\\n', '') as bytes,
    progress, saved_state as "savedState", signal, errors::text`;
  const json = await db.value<string | undefined>(sql`
    select to_json(m)::text from (
      select *, "stateTime" > pushpop._now() as ahead, pushpop._now() as now, pushpop._paused(topic) as paused,
             exists (select from pushpop.live l where l.id = found.id::bigint and pushpop._can_wake(l)) as "canWake",
             coalesce(state = 'failed' and errors::jsonb->-1->'retry' = 'false', false) as "failureStands"
      from (
        select ${shared}, ${livePayload()} as payload, case when state = 'ready' then ready_at else deadline end as "stateTime", null::json as result,
               (select count(*) from pushpop.live c where c.parent_id = live.id) as "openSubtasks", blocked,
               nullif(to_json(pushpop._all_steps(id, steps))::text, '[]')::json as steps
        from pushpop.live where id = ${readId(id)}::bigint
        union all
        select ${shared}, payload, ended_at, result, null, false, to_json(steps) from pushpop.history where id = ${readId(id)}::bigint) found) m`);
  if (!json) return null;
  const stored = parseStoredJson(json) as Omit<Stored<Step>, 'errors'> & { errors: string | null };
  return { ...stored, errors: readErrors(stored.errors), timings: JSON.parse(stored.errors ?? '[]') };
}

/** How one step's subtasks have ended, and when the last of them did. */
export interface StepSubtasks extends SubtaskCounts {
  step: number;
  endedAt: string;
}

export async function readStepSubtasks(db: Connection, id: string): Promise<StepSubtasks[]> {
  return JSON.parse(
    await db.value(sql`
      select coalesce(json_agg(batch), '[]')::text from (
        select parent_step as step, max(ended_at) as "endedAt", count(*) filter (where state = 'completed') as completed,
               count(*) filter (where state = 'failed') as failed, count(*) filter (where state = 'discarded') as discarded
        from pushpop.history where parent_id = ${id}::bigint group by parent_step) batch`),
  );
}

/** A subtask, for its parent's time line. */
export interface Child {
  id: string;
  topic: string;
  state: MessageState;
  createdAt: string;
  endedAt: string | null;
}

/** Up to `most` subtasks that have not ended, and as many that have: the failed and the slowest among the first 1,000. */
export async function readChildren(db: Connection, id: string, most: number): Promise<Child[]> {
  return JSON.parse(
    await db.value(sql`
      select coalesce(json_agg(json_build_object('id', id::text, 'topic', topic, 'state', state, 'createdAt', created_at, 'endedAt', ended_at) order by id), '[]')::text
      from (
        (select * from (
           select id, topic, state, created_at, ended_at from pushpop.history where parent_id = ${id}::bigint order by parent_step, id limit 1000) early
         order by state = 'failed' desc, ended_at - created_at desc limit ${most}::int)
        union all
        (select id, topic, state, created_at, null from pushpop.live where parent_id = ${id}::bigint order by parent_step limit ${most}::int)) children`),
  );
}

/** How many of a topic's messages, or of all, ended in one stretch of time. */
export interface Bucket {
  at: string;
  completed: number;
  failed: number;
}

/** The last `count` stretches of `minutes`, oldest first. Messages that have been pruned or retried are not counted. */
export async function throughput(
  db: Connection,
  topic: string | undefined,
  minutes: number,
  count: number,
): Promise<Bucket[]> {
  const width = sql`make_interval(mins => ${minutes}::int)`;
  const newest = sql`date_bin(${width}, pushpop._now(), 'epoch')`;
  return JSON.parse(
    await db.value(sql`
      select json_agg(json_build_object('at', at, 'completed', coalesce(completed, 0), 'failed', coalesce(failed, 0)) order by at)::text
      from generate_series(${newest} - ${width} * ${count - 1}::int, ${newest}, ${width}) at
      left join (
        select date_bin(${width}, minute, 'epoch') as at, sum(count) filter (where state = 'completed') as completed,
               sum(count) filter (where state = 'failed') as failed
        from pushpop.tallies
        where minute > ${newest} - ${width} * ${count}::int ${topic === undefined ? sql`` : sql`and topic = ${topic}`}
        group by 1) counted using (at)`),
  );
}
