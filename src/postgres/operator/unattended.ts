// Work that is due, and that nothing is taking.
import { MINUTE } from '../../core/duration.js';
import type { TopicStats } from '../../message/stats.js';
import type { Connection } from '../driver/connection.js';
import { sql } from '../driver/sql.js';

/** The most that a topic's own habits can stretch the wait before it counts as unattended. */
const MOST_PATIENCE = 15 * MINUTE;

/**
 * The topics whose work has been due for over `graceMs`, with no worker present and no sign of another taker.
 *
 * Callers of `pop` and `drain`, and the workers of 0.1, note no presence. Their signs are a lease that holds, a
 * recent ending, and a rate limit's grant. One that comes by only now and then shows in how long the topic's last messages
 * waited, so it is given twice that. Each topic costs a few index look-ups, whatever its backlog.
 */
export async function unattended(
  db: Connection,
  topics: TopicStats[],
  graceMs: number,
): Promise<{ topic: string; ms: number }[]> {
  const open = topics
    .filter(({ paused, oldestAge, pending, waiting }) => !paused && (oldestAge > graceMs || pending + waiting > 0))
    .map(({ topic, oldestAge }) => ({ name: topic, age: oldestAge }));
  if (open.length === 0) return [];
  const json = await db.value<string>(sql`
    with alone as materialized (
      -- Told the rate that put a tenant off, _due leaves that tenant's turn where it is.
      select name, age, pushpop._due(name, 0, (
        select jsonb_build_object('perTenant', jsonb_build_object('rate', split_part(rate, '/', 1), 'period', split_part(rate, '/', 2)))
        from pushpop.turns where '' || topic = name and rate is not null order by rate limit 1)) as due
      from json_to_recordset(${JSON.stringify(open)}::json) as t(name text, age float8)
      where not exists (
        select from pushpop.consumers c
        where expires_at > pushpop._now() and state <> 'deployed' and coalesce(t.name = any(c.topics), true))
    ), waited as (
      -- For a group that has no head yet, _due only says "now".
      select name, case when due = pushpop._now() then due - pushpop._ms(age) else due end as since
      from alone where due <= pushpop._now()
    )
    select coalesce(json_agg(json_build_object(
      'topic', name, 'ms', floor(1000 * extract(epoch from pushpop._now() - since))) order by since, name), '[]')::text
    from waited, lateral (
      select max(ended_at) as ended_at, max(started_at - created_at) as longest_wait
      from unnest(array['completed', 'failed', 'discarded']) s, lateral (
        select ended_at, started_at, created_at from pushpop.history where topic = name and state = s
        order by ended_at desc, id desc limit 20) h
      where started_at is not null) lately
    where greatest(
        since, ended_at,
        (select max(deadline) from pushpop.live where topic = name and state = 'pending'),
        (select max(expires_at) from pushpop.grants g where g.name = 'topic ' || waited.name)
      ) < pushpop._now() - greatest(
        pushpop._ms(${graceMs}::float8), least(2 * coalesce(longest_wait, '0'), pushpop._ms(${MOST_PATIENCE}::float8)))`);
  return JSON.parse(json);
}
