// Messages as the rows of a list.
import { secretMargin } from '../../core/secrets.js';
import type { MessageState } from '../../message/info.js';
import type { Connection } from '../driver/connection.js';
import { sql } from '../driver/sql.js';
import { livePayload } from './find.js';
import type { Excerpt } from './search.js';

/** One line's worth of a message. `payload`, `result` and `progress` are the start of their JSON. */
export interface Summary {
  id: string;
  topic: string;
  state: MessageState;
  stateTime: string | null;
  createdAt: string;
  attempt: number;
  key: string | null;
  group: string | null;
  tenant: string | null;
  payload: string;
  result: string | null;
  progress: string | null;
  /** Milliseconds from its first start to its end, or to now while it runs or waits. Null before it starts. */
  duration: number | null;
  /** The newest error's step and message. */
  error: { step: string | null; message: string } | null;
  /** In the results of a search: where it has the text. */
  match?: Excerpt;
}

/** The messages with these ids, in that order. */
export async function summaries(db: Connection, ids: string[]): Promise<Summary[]> {
  const columns = sql`id, topic, state, created_at, started_at, attempt, key, group_key, tenant, bytes, progress, errors`;
  const most = 200 + secretMargin();
  const json = await db.value<string>(sql`
    select coalesce(json_agg(json_build_object(
      'id', id::text, 'topic', topic, 'state', state, 'stateTime', state_time, 'createdAt', created_at, 'attempt', attempt,
      'key', key, 'group', group_key, 'tenant', tenant,
      'payload', coalesce(left(payload::text, ${most}::int), '[' || octet_length(bytes) || ' bytes]'), 'result', left(result::text, ${most}::int),
      'progress', left(progress::text, ${most}::int), 'duration', round(1000 * extract(epoch from ended_at - started_at)),
      'error', case when errors <> '[]' then json_build_object('step', errors->-1->'step', 'message', errors->-1->'message') end
    ) order by array_position(${ids}::bigint[], id)), '[]')::text
    from (
      select ${columns}, ${livePayload()} as payload, case when state = 'ready' then ready_at else deadline end as state_time,
             pushpop._now() as ended_at, null::json as result
      from pushpop.live where id = any(${ids}::bigint[])
      union all
      select ${columns}, payload, ended_at, ended_at, result from pushpop.history where id = any(${ids}::bigint[])) found`);
  return JSON.parse(json);
}

/** The newest message with this key in each of the topics, however old it is. */
export async function idsByKey(db: Connection, topics: string[], key: string): Promise<string[]> {
  const rows = await db.rows(sql`
    select id::text from pushpop.keys k where topic = any(${topics}::text[]) and key = ${key} order by k.id desc limit 20`);
  return rows.map(([id]) => id);
}
