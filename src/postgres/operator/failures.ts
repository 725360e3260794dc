// Messages that have failed, or are being retried, in groups that have one cause.
import type { Retrying, Trouble } from '../../message/stats.js';
import type { Database } from '../driver/database.js';
import { type Statement, sql } from '../driver/sql.js';
import { byIndex } from './scan.js';

export interface FailureGroup extends Trouble {
  /** How many of them are runs whose failure stands, which cannot be retried. */
  standing: number;
  /** How many are subtasks that cannot be deleted, since their parent may need them, and the newest of those parents. */
  kept: number;
  keptFor: string | null;
}

export interface Groups<Group> {
  /** The largest first. */
  groups: Group[];
  /** Whether every such message is in one of the groups. */
  complete: boolean;
  /** There only if more groups follow. Pass it for those. */
  cursor?: string;
}

export type Failures = Groups<FailureGroup>;

export interface GroupsWanted {
  topic?: string;
  offset?: number;
}

/** How many messages are read. The topics share them, so that a flood in one hides none in another. */
const READ = 3000;

interface Source {
  /** The names of the topics that may have such messages. */
  topics: Statement;
  /** Those of the topic `t`, newest first: `id`, `at`, `error`, and what `fields` reads. */
  newest: Statement;
  /** More fields of a group, as the arguments of `jsonb_build_object`. */
  fields: Statement;
}

async function grouped<Group extends Trouble>(
  db: Database,
  { topics, newest, fields }: Source,
  limit: number,
  { topic, offset = 0 }: GroupsWanted,
): Promise<Groups<Group>> {
  const json = await byIndex(db, (db) =>
    db.value<string>(sql`
      with troubled as (
        select t from unnest(${topic ? sql`array[${topic}::text]` : sql`array(${topics})`}) t, lateral (${newest} limit 1) one
      ), share as (
        select greatest(10, ${READ}::int / greatest(count(*), 1)) as most from troubled
      ), found as (
        select t as topic, m.*, count(*) over (partition by t) < (select most from share) as complete
        from troubled, lateral (${newest} limit (select most from share)) m
      ), groups as (
        select topic, pushpop._cause(error) as cause, count(*), max(at) as last, (array_agg(error order by at desc, id desc))[1] as error,
               jsonb_build_object(
                 'id', (array_agg(id order by at desc, id desc))[1]::text, 'count', count(*), 'complete', bool_and(complete),
                 'texts', count(distinct error->>'message' collate "C"), 'firstAt', min(at), 'lastAt', max(at), ${fields}) as fields
        from found group by 1, 2 order by count desc, last desc, topic, cause offset ${offset}::int limit ${limit + 1}::int)
      select coalesce(json_agg(
        jsonb_build_object('topic', topic, 'cause', cause, 'step', error->'step', 'name', error->'name', 'code', error->'code',
                           'message', error->'message') || fields
        order by count desc, last desc, topic, cause), '[]')::text
      from groups`),
  );
  const groups = JSON.parse(json) as Group[];
  const more = groups.length > limit;
  return {
    groups: groups.slice(0, limit),
    complete: !more && offset === 0 && groups.every((each) => each.complete),
    ...(more && { cursor: String(offset + limit) }),
  };
}

export function failures(db: Database, limit: number, wanted: GroupsWanted = {}): Promise<Failures> {
  const source = {
    topics: sql`select pushpop._history_topics()`,
    newest: sql`
      select id, ended_at as at, (errors->-1) - 'stack' as error,
             case when parent_id is not null and pushpop._needs_subtasks(parent_id) then parent_id end as keeper
      from pushpop.history where topic = t and state = 'failed' order by ended_at desc, id desc`,
    fields: sql`
      'standing', count(*) filter (where error->'retry' = 'false'), 'kept', count(keeper), 'keptFor', max(keeper)::text`,
  };
  return grouped(db, source, limit, wanted);
}

/** The messages whose current step has failed and has attempts left. */
export function retrying(db: Database, limit: number, wanted: GroupsWanted = {}): Promise<Groups<Retrying>> {
  const source = {
    topics: sql`
      with recursive hop(t) as (
        select min(topic) from pushpop.live where errors is not null
        union all
        select (select min(topic) from pushpop.live where errors is not null and topic > t) from hop where t is not null)
      select t from hop where t is not null`,
    newest: sql`
      select id, (errors->-1->>'at')::timestamptz as at, (errors->-1) - 'stack' as error, state,
             case when pushpop._can_wake(l) then coalesce(deadline, ready_at) end as due
      from pushpop.live l where topic = t and errors is not null and pushpop._is_retrying(l) order by id desc`,
    fields: sql`
      'attempts', max((error->>'attempt')::int), 'nextAt', min(due), 'state', mode() within group (order by state)`,
  };
  return grouped(db, source, limit, wanted);
}
