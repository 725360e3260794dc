import { invalid } from '../../core/errors.js';
import { checkInteger, checkOptions } from '../../core/options.js';
import { show } from '../../core/text.js';
import type { MessageInfo } from '../../message/info.js';
import type { Database } from '../driver/database.js';
import { sql } from '../driver/sql.js';
import { type Criteria, FILTER_FIELDS, isDetailed, isUnindexed, type MessageFilter, readFilter } from './filter.js';
import { messages, readMessages } from './find.js';
import { idAt, LOOK, PLACE, scan, type Walk } from './scan.js';
import { stats } from './stats.js';

export interface ListOptions extends MessageFilter {
  /** Default 50, at most 1,000. */
  limit?: number;
  /** The `cursor` of the page before. */
  cursor?: string | null;
}

export interface MessagePage {
  messages: MessageInfo[];
  /** Pass it for the next page. Null on the last. A page that ran out of time may be short or empty, and still have one. */
  cursor: string | null;
}

/** How many messages match. If counting ran out of time it is not `complete`, and there are at least that many. */
export interface Count {
  count: number;
  complete: boolean;
}

/** The ids of one page, in order. */
export async function pageOfIds(
  db: Database,
  options: ListOptions,
  excerpts?: Walk['excerpts'],
): Promise<{ ids: string[]; cursor: string | null }> {
  checkOptions(options, [...FILTER_FIELDS, 'limit', 'cursor']);
  const { limit: wanted, cursor, ...filter } = options;
  const criteria = readFilter(filter);
  const limit = checkInteger('limit', wanted ?? 50, 1, 1000);
  const after = cursor === undefined || cursor === null ? undefined : String(cursor);
  if (after !== undefined && !PLACE.test(after)) throw invalid(`cursor ${show(cursor)} is not one that list gave.`);

  const deadline = isUnindexed(criteria) ? performance.now() + LOOK : Number.POSITIVE_INFINITY;
  const { places, next } = await scan(db, criteria, { after, limit: limit + 1, deadline, excerpts });
  return {
    ids: [...new Set(places.slice(0, limit).map(idAt))],
    cursor: places.length > limit ? (places[limit - 1] ?? null) : next,
  };
}

export async function list(db: Database, options: ListOptions): Promise<MessagePage> {
  const { ids, cursor } = await pageOfIds(db, options);
  const source = sql`${messages()} where id = any(${ids}::bigint[]) order by array_position(${ids}::bigint[], id)`;
  return { messages: await readMessages(db, source), cursor };
}

export async function countMatches(db: Database, criteria: Criteria): Promise<Count> {
  if (!isDetailed(criteria)) {
    const topics = (await stats(db)).filter(({ topic }) => topic === (criteria.topic ?? topic));
    const counts = topics.flatMap((topic) => criteria.states.map((state) => topic[state]));
    return { count: counts.reduce((sum, each) => sum + each, 0), complete: true };
  }
  const { places, next } = await scan(db, criteria, { limit: 1_000_000, deadline: performance.now() + LOOK });
  return { count: new Set(places.map(idAt)).size, complete: next === null };
}
