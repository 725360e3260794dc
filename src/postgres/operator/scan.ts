// Walking through the messages that match a filter: the live ones by id, and the ended ones by when they ended.
// Each statement takes a window of rows from an index, and tests them in order until it has enough or time is up.

import { ENDED, LIVE } from '../../message/info.js';
import type { Connection } from '../driver/connection.js';
import type { Database } from '../driver/database.js';
import type { Statement } from '../driver/sql.js';
import { sql } from '../driver/sql.js';
import { type Criteria, isDetailed, isUnindexed } from './filter.js';
import { livePayload } from './find.js';
import { type Excerpt, having, mayHave } from './search.js';
import { countLive, hasLive } from './stats.js';

/** A live message's id, or an ended one's id and the microsecond at which it ended, as in "1042-1798761600000000". */
export type Place = string;
export const PLACE = /^\d{1,18}(?:-\d{1,17})?$/;
export const idAt = (place: Place): string => place.replace(/-.*/, '');

/** For how many milliseconds one call looks through messages that no index can pick. */
export const LOOK = 1000;

export interface Walk {
  /** It starts after this place. */
  after?: Place;
  /** Makes it go oldest first, and no further than this id or microsecond. The states must be all live, or all ended. */
  upTo?: string;
  limit: number;
  /** When to stop, by `performance.now()`. */
  deadline: number;
  /** Is given where each message that a search finds has the text, by id. */
  excerpts?: Map<string, Excerpt>;
}

export interface Found {
  places: Place[];
  /** Where to go on from, or null at the end. */
  next: Place | null;
}

/** Rows in the walk's order, and the place of the last, unless no more follow. */
interface Window {
  rows: Statement;
  edge: Place | null;
}

const WIDEST = 20_000;
/** A search fetches what it has found in order to check it, so it takes only so many messages and bytes at once. */
const CHECKED = { messages: 500, bytes: 8 * 2 ** 20 };

const columns = (payload: Statement = sql`payload`): Statement =>
  sql`id, created_at, topic, state, key, group_key, tenant, ${payload} as payload, bytes, errors`;
const micros = (): Statement => sql`(extract(epoch from ended_at) * 1000000)::bigint`;
const timeAt = (microsecond: string): Statement =>
  sql`'epoch'::timestamptz + ${microsecond}::bigint * interval '1 microsecond'`;

/** The live rows of a parent, a topic or a state, each kind from the one index that has it. */
function indexed({ topic, parent, states, retrying }: Criteria): Statement | undefined {
  const from = sql`select ${columns(livePayload())} from pushpop.live`;
  if (parent) return sql`${from} where parent_id = ${parent}::bigint`;
  const ofTopic = topic ? sql`and topic = ${topic}` : sql``;
  if (retrying) return sql`${from} where errors is not null ${ofTopic}`;
  if (!topic && LIVE.every((state) => states.includes(state))) return undefined;
  const held = sql`${from} where state <> 'ready' and state = any(${[...states]}::text[]) ${ofTopic}`;
  if (!states.includes('ready')) return held;
  return sql`
    ${states.length > 1 ? sql`${held} union all` : sql``}
    ${from} where state = 'ready' and not blocked and deadline is null and tenant is null and priority = 0 and lane = 0
      ${topic ? sql`and hashtextextended(topic, 0) = hashtextextended(${topic}, 0) and topic || '' = ${topic}` : sql``}
    union all
    ${from} where state = 'ready' and coalesce(blocked or tenant is not null or priority <> 0 or lane <> 0, false) ${ofTopic}`;
}

/** Whether `own` has at most `most` rows. Those of a whole topic have been counted already. */
function isFew(
  db: Connection,
  { topic, parent, retrying, states }: Criteria,
  own: Statement,
  most: number,
): Promise<boolean> {
  if (topic && !parent && !retrying && LIVE.every((state) => states.includes(state)))
    return db.value(sql`select ${countLive(topic)} <= ${most}::int`);
  return db.value(sql`select not exists (select from (${own}) own offset ${most}::int)`);
}

/**
 * No index has a topic's live rows by id. So this takes all of them if they are few, and otherwise the next `width`
 * rows of any topic, each of which costs about four times as much. As the width grows, the cheaper way gets there first.
 */
async function liveWindow(
  db: Connection,
  criteria: Criteria,
  { after, upTo, limit }: Walk,
  width: number,
): Promise<Window> {
  const ahead = upTo
    ? sql`id > ${after ?? 0}::bigint and id <= ${upTo}::bigint`
    : sql`id < ${after ?? '9223372036854775807'}::bigint`;
  const order = upTo ? sql`order by id` : sql`order by id desc`;
  const own = indexed(criteria);
  if (own && (await isFew(db, criteria, own, 4 * width))) {
    // If every row matches, only the first few need sorting.
    const most = isDetailed(criteria) ? sql`` : sql`limit ${limit}::int`;
    return {
      rows: sql`select *, null::bigint as at from (${own} offset 0) own where ${ahead} ${order} ${most}`,
      edge: null,
    };
  }
  const edge = await db.value<string | null>(sql`
    select (select id from pushpop.live where ${ahead} ${order} offset ${width - 1}::int limit 1)::text`);
  const within = !edge ? sql`` : upTo ? sql`and id <= ${edge}::bigint` : sql`and id >= ${edge}::bigint`;
  return {
    rows: sql`select ${columns(livePayload())}, null::bigint as at from pushpop.live where ${ahead} ${within} ${order}`,
    edge,
  };
}

/** Each topic and state is a range of the history's index. The window ends where the first of them has given its share. */
async function endedWindow(
  db: Connection,
  criteria: Criteria,
  { after, upTo, limit }: Walk,
  width: number,
): Promise<Window> {
  const { topic, parent, since, until } = criteria;
  const pair = (place: Place): Statement => sql`(${timeAt(place.replace(/.*-/, ''))}, ${idAt(place)}::bigint)`;
  const ahead = sql`
    ${!after ? sql`` : upTo ? sql`and (ended_at, id) > ${pair(after)}` : sql`and (ended_at, id) < ${pair(after)}`}
    ${upTo ? sql`and ended_at <= ${timeAt(upTo)}` : sql``}
    ${since ? sql`and ended_at >= ${since}::timestamptz` : sql``}
    ${until ? sql`and ended_at < ${until}::timestamptz` : sql``}`;
  const order = upTo ? sql`order by ended_at, id` : sql`order by ended_at desc, id desc`;
  const from = sql`select ${columns()}, ended_at from pushpop.history`;
  if (parent) {
    const own = sql`${from} where parent_id = ${parent}::bigint offset 0`;
    const wanted = sql`state = any(${[...criteria.states]}::text[]) ${topic ? sql`and topic = ${topic}` : sql``} ${ahead}`;
    // If each of those matches, only the first few need sorting.
    const most = isUnindexed(criteria) || criteria.retrying ? sql`` : sql`limit ${limit}::int`;
    return {
      rows: sql`select *, ${micros()} as at from (select * from (${own}) own where ${wanted} ${order} ${most}) sorted`,
      edge: null,
    };
  }

  const topics = topic ? sql`array[${topic}::text]` : sql`array(select pushpop._history_topics())`;
  const ranges = sql`unnest(${topics}) t, unnest(${criteria.states.filter((s) => ENDED.includes(s))}::text[]) s`;
  const range = sql`where topic = t and state = s ${ahead}`;
  const edge = await db.value<string | null>(sql`
    with stocked as (
      select t, s from ${ranges}, lateral (select from pushpop.history ${range} ${order} limit 1) first)
    select (
      select id || '-' || ${micros()} from (
        select h.* from stocked, lateral (
          select id, ended_at from pushpop.history ${range} ${order}
          offset (select ${width - 1}::int / count(*) + 1 from stocked) limit 1) h
        ${order} limit 1) nearest)`);
  // An index scan that runs backwards does not stop at a pair, so the time is given alone as well.
  const time = edge && timeAt(edge.replace(/.*-/, ''));
  const within = !edge
    ? sql``
    : upTo
      ? sql`and ended_at <= ${time} and (ended_at, id) <= ${pair(edge)}`
      : sql`and ended_at >= ${time} and (ended_at, id) >= ${pair(edge)}`;
  const share = sql`${from} ${range} ${within} ${order} limit ${width + 1}::int`;
  return { rows: sql`select h.*, ${micros()} as at from ${ranges}, lateral (${share}) h ${order}`, edge };
}

/** What a row of a window must pass. */
function test(criteria: Criteria): Statement {
  const { states, topic, key, group, tenant, since, until, cause, search, retrying } = criteria;
  return [
    topic && sql`topic = ${topic}`,
    key && sql`key = ${key}`,
    group && sql`group_key = ${group}`,
    tenant && sql`tenant = ${tenant}`,
    since && sql`(at is not null or created_at >= ${since}::timestamptz)`,
    until && sql`(at is not null or created_at < ${until}::timestamptz)`,
    retrying &&
      sql`errors is not null and (select pushpop._can_wake(l) and pushpop._is_retrying(l) from pushpop.live l where l.id = candidates.id)`,
    cause && sql`pushpop._cause(errors->-1) = ${cause}`,
    search && mayHave(search),
  ].reduce<Statement>((all, each) => (each ? sql`${all} and ${each}` : all), sql`state = any(${[...states]}::text[])`);
}

/** The matches in one window. `whole` is false if it stopped short of the edge. */
async function sift(
  db: Connection,
  criteria: Criteria,
  window: Window,
  walk: Walk,
): Promise<Found & { whole: boolean }> {
  const { search } = criteria;
  const most = search ? Math.min(walk.limit, CHECKED.messages) : walk.limit;
  const ms = Math.min(Math.max(walk.deadline - performance.now(), 20), 3_600_000);
  // The subquery reads the clock at the first row, so that row is always tested. Once time is up, none is.
  const rows = await db.rows(sql`
    select id::text, at::text, matches, ${search ? sql`coalesce(octet_length(payload::text), octet_length(bytes))` : sql`0`}
    from (
      select id, at, payload, bytes,
             case when (select clock_timestamp() + pushpop._ms(${ms}::float8)) < clock_timestamp() then null
                  when ${test(criteria)} then true else false end as matches
      from (${window.rows} offset 0) candidates offset 0) tested
    where matches is not false limit ${most}::int`);

  let places: Place[] = [];
  let next = window.edge;
  let whole = rows.length < most;
  let bytes = 0;
  for (const [id, at, matches, size] of rows) {
    const place = (shift: bigint): Place => `${BigInt(id) + shift}${at === null ? '' : `-${at}`}`;
    if (matches === null || bytes > CHECKED.bytes) {
      [next, whole] = [place(walk.upTo ? -1n : 1n), false];
      break;
    }
    bytes += size;
    places.push(place(0n));
    if (!whole) next = place(0n);
  }
  if (search && places.length > 0) {
    const found = await having(db, places.map(idAt), search);
    for (const [id, excerpt] of found) walk.excerpts?.set(id, excerpt);
    places = places.filter((place) => found.has(idAt(place)));
  }
  return { places, next, whole };
}

async function walkTable(db: Connection, criteria: Criteria, walk: Walk, windowOf: typeof liveWindow): Promise<Found> {
  const places: Place[] = [];
  // A walk with a deadline checks it between windows too, so they must stay short.
  const widest = Number.isFinite(walk.deadline) ? WIDEST : 2 ** 30;
  let width = Math.min(Math.max(2 * walk.limit, isUnindexed(criteria) ? 1000 : 100), widest);
  for (let { after } = walk; ; ) {
    const rest = { ...walk, after, limit: walk.limit - places.length };
    const { next, whole, ...found } = await sift(db, criteria, await windowOf(db, criteria, rest, width), rest);
    for (const place of found.places) places.push(place);
    if (next === null || places.length >= walk.limit || performance.now() > walk.deadline) return { places, next };
    if (whole) width = Math.min(4 * width, widest);
    after = next;
  }
}

/** Runs reads that must go by index whatever the planner believes about the tables. See sql/README.md. */
export function byIndex<T>(db: Database, read: (db: Connection) => Promise<T>): Promise<T> {
  return db.together(async (db) => {
    await db.run(sql`
      select set_config('enable_seqscan', 'off', true), set_config('enable_bitmapscan', 'off', true), set_config('jit', 'off', true),
             set_config('max_parallel_workers_per_gather', '0', true), set_config('plan_cache_mode', 'force_custom_plan', true)`);
    return read(db);
  });
}

/** The places of the next matches: of those that have not ended, and then of the rest. */
export function scan(db: Database, criteria: Criteria, walk: Walk): Promise<Found> {
  const inHistory = walk.after?.includes('-');
  const wants = (states: typeof LIVE): boolean => criteria.states.some((state) => states.includes(state));
  return byIndex(db, async (db) => {
    // A backlog that has just gone leaves dead rows, which are not worth searching.
    const live =
      wants(LIVE) && !inHistory && (await hasLive(db))
        ? await walkTable(db, criteria, walk, liveWindow)
        : { places: [], next: null };
    if (live.next !== null || !wants(ENDED)) return live;
    const rest = { ...walk, after: inHistory ? walk.after : undefined, limit: walk.limit - live.places.length };
    const ended = await walkTable(db, criteria, rest, endedWindow);
    return { places: [...live.places, ...ended.places], next: ended.next };
  });
}

/** Those of `ids` that match. */
export async function matching(db: Connection, ids: string[], criteria: Criteria): Promise<string[]> {
  if (ids.length === 0) return [];
  const { parent, since, until, search } = criteria;
  const given = sql`id = any(${ids}::bigint[]) ${parent ? sql`and parent_id + 0 = ${parent}::bigint` : sql``}`;
  const rows = await db.rows(sql`
    select id::text from (
      select ${columns(livePayload())}, null::bigint as at from pushpop.live where ${given}
      union all
      select ${columns()}, ${micros()} from pushpop.history where ${given}
        ${since ? sql`and ended_at >= ${since}::timestamptz` : sql``} ${until ? sql`and ended_at < ${until}::timestamptz` : sql``}
      offset 0) candidates
    where ${test(criteria)}`);
  const found = rows.map(([id]) => id as string);
  return search && found.length > 0 ? [...(await having(db, found, search)).keys()] : found;
}
