// What a bulk action would meet: how many messages it would take, which it would not, and their errors.
import type { Connection } from '../driver/connection.js';
import type { Database } from '../driver/database.js';
import { sql } from '../driver/sql.js';
import type { Criteria } from './filter.js';
import { type Count, countMatches } from './list.js';
import { byIndex, idAt, LOOK, matching, scan } from './scan.js';

/** Matches that the action must leave: runs whose failure stands, or subtasks that their parents may need. */
export interface Left {
  count: number;
  /** The first few of those runs, or of those parents. */
  ids: string[];
}

/** `count` is of the matches that the action would take. */
export interface Survey extends Count {
  left: Left;
  /** Of the last errors of the first matches: the commonest texts, and how many different ones there are. */
  texts: { message: string; count: number }[];
  differentTexts: number;
}

/** Gives, for those of some matches that an action must leave, the id of the message that is in the way. */
export type Obstacle = (db: Connection, ids: string[], criteria: Criteria) => Promise<Map<string, string>>;

const PAGE = 5000;
const SHOWN = 10;

const pairs = (rows: unknown[][]): Map<string, string> => new Map(rows as [string, string][]);

export const failureStands: Obstacle = async (db, ids) =>
  pairs(
    await db.rows(sql`
      select id::text, id::text from pushpop.history where id = any(${ids}::bigint[]) and errors->-1->'retry' = 'false'`),
  );

/** A parent that is deleted too needs nothing. */
export const neededByParent: Obstacle = async (db, ids, criteria) => {
  const kept = pairs(
    await db.rows(sql`
      select unnest(ids), parent_id::text from (
        select parent_id, array_agg(id::text) as ids from pushpop.history where id = any(${ids}::bigint[]) group by 1 offset 0) family
      where parent_id is not null and pushpop._needs_subtasks(parent_id)`),
  );
  const going = new Set(await matching(db, [...new Set(kept.values())], criteria));
  const above = going.size > 0 ? await neededByParent(db, [...going], criteria) : new Map<string, string>();
  for (const [id, parent] of kept) if (going.has(parent) && !above.has(parent)) kept.delete(id);
  return kept;
};

async function textsOf(db: Connection, ids: string[]): Promise<Pick<Survey, 'texts' | 'differentTexts'>> {
  const rows = await db.rows(sql`
    select message, count(*)::int, count(*) over ()::int from (
      select errors->-1->>'message' as message from pushpop.live where id = any(${ids}::bigint[])
      union all
      select errors->-1->>'message' from pushpop.history where id = any(${ids}::bigint[]) and state || '' = 'failed') errors
    where message is not null group by 1 order by 2 desc, 1 limit ${SHOWN}::int`);
  return { texts: rows.map(([message, count]) => ({ message, count })), differentTexts: rows[0]?.[2] ?? 0 };
}

/** It looks beyond the first page of matches only if some of those must be left. */
export async function survey(db: Database, criteria: Criteria, obstacle: Obstacle | undefined): Promise<Survey> {
  const all = countMatches(db, criteria);
  const looked = async (): Promise<Omit<Survey, keyof Count>> => {
    const deadline = performance.now() + LOOK;
    const left: string[] = [];
    let texts: Awaited<ReturnType<typeof textsOf>> | undefined;
    for (let after: string | undefined; ; ) {
      const { places, next } = await scan(db, criteria, { after, limit: PAGE, deadline });
      const ids = places.map(idAt);
      texts = await byIndex(db, async (tx) => {
        for (const id of (await obstacle?.(tx, ids, criteria))?.values() ?? []) left.push(id);
        return texts ?? textsOf(tx, ids);
      });
      if (next === null || left.length === 0 || performance.now() > deadline)
        return { ...texts, left: { count: left.length, ids: [...new Set(left)].slice(0, SHOWN) } };
      after = next;
    }
  };
  const [{ count, complete }, seen] = await Promise.all([all, looked()]);
  return { count: Math.max(0, count - seen.left.count), complete, ...seen };
}
