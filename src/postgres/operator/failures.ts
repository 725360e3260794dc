// Failed messages, in groups that have one cause.

import type { Database } from '../driver/database.js';
import { sql } from '../driver/sql.js';
import { byIndex } from './scan.js';

export interface FailureGroup {
  topic: string;
  /** With the topic and the state "failed", this is the filter for exactly this group. */
  cause: string;
  step: string | null;
  /** The error and the id of the newest. */
  name: string | null;
  code: string | null;
  message: string | null;
  id: string;
  count: number;
  /** False when the topic has older failures that were not read, so that the group may be larger. */
  complete: boolean;
  firstAt: string;
  lastAt: string;
}

export interface Failures {
  groups: FailureGroup[];
  /** Whether every failed message is in one of the groups. */
  complete: boolean;
}

/** How many failures are read. The topics share them, so that a flood in one hides none in another. */
const READ = 3000;

/** The `limit` groups that failed last. */
export async function failures(db: Database, limit: number, topic?: string): Promise<Failures> {
  const json = await byIndex(db, (db) =>
    db.value<string>(sql`
      with failing as (
        select t from unnest(${topic ? sql`array[${topic}::text]` : sql`array(select pushpop._history_topics())`}) t,
        lateral (select from pushpop.history where topic = t and state = 'failed' order by ended_at desc limit 1) one
      ), share as (
        select greatest(10, ${READ}::int / greatest(count(*), 1)) as most from failing
      ), newest as (
        select h.*, count(*) over (partition by topic) < (select most from share) as complete
        from failing, lateral (
          select topic, id, ended_at, pushpop._cause(errors->-1) as cause from pushpop.history
          where topic = t and state = 'failed' order by ended_at desc, id desc limit (select most from share)) h
      ), groups as (
        select topic, cause, count(*), bool_and(complete) as complete, min(ended_at) as first, max(ended_at) as last,
               (array_agg(id order by ended_at desc, id desc))[1] as id
        from newest group by topic, cause order by last desc, id desc limit ${limit + 1}::int)
      select coalesce(json_agg(json_build_object(
        'topic', topic, 'cause', cause, 'step', error->'step', 'name', error->'name', 'code', error->'code',
        'message', error->'message', 'id', id::text, 'count', count, 'complete', complete, 'firstAt', first, 'lastAt', last
      ) order by last desc, id desc), '[]')::text
      from groups, lateral (select errors->-1 as error from pushpop.history where id = groups.id offset 0) example`),
  );
  const groups = JSON.parse(json) as FailureGroup[];
  return { groups: groups.slice(0, limit), complete: groups.length <= limit && groups.every((each) => each.complete) };
}
