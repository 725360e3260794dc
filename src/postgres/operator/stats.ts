import { noMessages, type TopicStats } from '../../message/stats.js';
import type { Connection } from '../driver/connection.js';
import { type Statement, sql } from '../driver/sql.js';

export function hasLive(db: Connection): Promise<boolean> {
  return db.value(
    sql`select (select coalesce(sum(count), 0) from pushpop.totals) > (select coalesce(sum(count), 0) from pushpop.tallies)`,
  );
}

/** An expression for how many of a topic's messages have not ended. */
export const countLive = (topic: string): Statement => sql`(
  (select coalesce(sum(count), 0) from pushpop.totals where topic = ${topic})
  - (select coalesce(sum(count), 0) from pushpop.tallies where topic = ${topic}))`;

/** The paused topic whose subtasks `topic` holds, and which therefore keeps it paused. */
export function pausedWith(topic: string, topics: TopicStats[]): string | undefined {
  return topics.find((each) => each.paused && `${each.topic}.subtask` === topic)?.topic;
}

/** Every topic that has a message or is paused, by name. */
export async function stats(db: Connection): Promise<TopicStats[]> {
  const json = await db.value<string>(sql`
    select coalesce(json_agg(fields order by topic), '[]')::text from (
      select topic, jsonb_build_object(
        'topic', topic, 'ready', due + delayed, 'delayed', delayed, 'pending', pending, 'waiting', waiting,
        'oldestAge', greatest(0, floor(1000 * extract(epoch from pushpop._now() - oldest)))) as fields
      from (
        select topic, sum(count)::bigint as live
        from (select topic, count from pushpop.totals union all select topic, -count from pushpop.tallies) counts
        group by topic having sum(count) > 0) open, pushpop._count_live(topic, live)
      union all
      select topic, jsonb_build_object('topic', topic, state, sum(count))
      from pushpop.tallies group by topic, state having sum(count) > 0
      union all
      select topic, jsonb_build_object('topic', topic, 'paused', true) from pushpop.paused) parts`);

  const topics = new Map<string, TopicStats>();
  for (const part of JSON.parse(json) as { topic: string }[]) {
    topics.set(part.topic, { ...(topics.get(part.topic) ?? noMessages(part.topic)), ...part });
  }
  for (const { topic, paused } of [...topics.values()]) {
    const subtasks = topics.get(`${topic}.subtask`);
    if (paused && subtasks) topics.set(subtasks.topic, { ...subtasks, paused });
  }
  return [...topics.values()];
}
