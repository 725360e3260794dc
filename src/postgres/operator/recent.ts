// The newest messages of many topics at once.
import type { MessageState } from '../../message/info.js';
import type { Connection } from '../driver/connection.js';
import { sql } from '../driver/sql.js';

export interface RecentRun {
  id: string;
  state: MessageState;
}

/** Live messages have no index by topic and age, so only this many of the newest are looked at. */
const NEWEST_LIVE = 5000;

/**
 * Up to `most` of each topic's messages, in the order of `list`. Older ready ones in a large backlog are left out.
 * `live` is how many there are in all, so that it does not search for more among the dead rows of a backlog that has gone.
 */
export async function recentRuns(
  db: Connection,
  topics: string[],
  most: number,
  live: number,
): Promise<Map<string, RecentRun[]>> {
  const rows = await db.rows(sql`
    select topic, id::text as id_text, state from (
      select *, row_number() over (partition by topic order by ended_at desc nulls first, id desc) as place from (
        (select topic, id, state, null::timestamptz as ended_at from pushpop.live order by id desc limit ${Math.min(live, NEWEST_LIVE)}::int)
        union
        select l.* from unnest(${topics}::text[]) t, unnest(array['pending', 'waiting']) s, lateral (
          select topic, id, state, null::timestamptz from pushpop.live where topic = t and state = s and state <> 'ready'
          order by deadline desc limit ${most}::int) l
        union all
        select h.* from unnest(${topics}::text[]) t, unnest(array['completed', 'discarded', 'failed']) s, lateral (
          select topic, id, state, ended_at from pushpop.history where topic = t and state = s
          order by ended_at desc, id desc limit ${most}::int) h) found) placed
    where place <= ${most}::int order by place`);
  const runs = new Map(topics.map((topic) => [topic, [] as RecentRun[]]));
  for (const [topic, id, state] of rows) runs.get(topic)?.push({ id, state });
  return runs;
}
