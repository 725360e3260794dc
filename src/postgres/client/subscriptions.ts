import type { Subscriber } from '../../store/extensions.js';
import type { Connection, TextConnection } from '../driver/connection.js';
import type { Statement } from '../driver/sql.js';
import { sql } from '../driver/sql.js';

export async function subscribers(db: TextConnection, event: string): Promise<string[]> {
  return JSON.parse(
    await db.text(sql`
    select coalesce(json_agg(distinct topic order by topic), '[]')::text from pushpop.subscriptions where event = ${event}`),
  );
}

export async function subscribe(db: Connection, event: string, topic: string): Promise<void> {
  await db.run(sql`insert into pushpop.subscriptions values (${event}, ${topic}, false) on conflict do nothing`);
}

export async function unsubscribe(db: Connection, event: string, topic: string): Promise<boolean> {
  return (
    (await db.run(
      sql`delete from pushpop.subscriptions where event = ${event} and topic = ${topic} and not declared`,
    )) > 0
  );
}

/** Whether a row's `source` is the file `path`, or in that folder. '' is the whole project. */
export function declaredIn(path: string): Statement {
  return sql`starts_with(source || '/', ${path && `${path}/`})`;
}

export async function declareSubscriptions(
  db: Connection,
  topics: readonly Subscriber[],
  path?: string,
): Promise<void> {
  const wanted = topics.flatMap(({ topic, events, source }) =>
    [...new Set(events)].map((event) => ({ event, topic, source })),
  );
  await db.run(sql`
    with wanted as (
      select * from json_to_recordset(${JSON.stringify(wanted)}::json) as w(event text, topic text, source text)
    ), removed as (
      delete from pushpop.subscriptions s
      where declared and (topic = any(${topics.map(({ topic }) => topic)}::text[]) or ${path === undefined ? sql`false` : declaredIn(path)})
        and not exists (select from wanted w where w.event = s.event and w.topic = s.topic)
    )
    insert into pushpop.subscriptions as s select event, topic, true, source from wanted order by event, topic
    on conflict (event, topic, declared) do update set source = coalesce(excluded.source, s.source)`);
}
