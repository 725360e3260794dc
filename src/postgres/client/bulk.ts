// Retrying, waking, cancelling or deleting all that a filter matches, a short transaction at a time.

import { invalid, PushpopError, reasonOf } from '../../core/errors.js';
import { count, show } from '../../core/text.js';
import { ENDED, LIVE, type MessageState } from '../../message/info.js';
import type { Connection } from '../driver/connection.js';
import type { Database } from '../driver/database.js';
import { type Statement, sql } from '../driver/sql.js';
import { type Criteria, FILTER_FIELDS, type MessageFilter, readFilter } from '../operator/filter.js';
import { byIndex, idAt, LOOK, matching, PLACE, scan } from '../operator/scan.js';
import { failureStands, neededByParent, type Obstacle } from '../operator/survey.js';
import { cancellation } from './control.js';
import { once } from './once.js';

export const BULK_ACTIONS = ['retry', 'wake', 'cancel', 'delete'] as const;
export type BulkAction = (typeof BULK_ACTIONS)[number];

/** How many matching messages changed, and how many others went along as their subtasks. */
interface Changed {
  count: number;
  subtasks?: number;
}

/** What one call did. `cursor` goes to the next call, and is null when nothing is left. */
export interface Slice extends Changed {
  cursor: string | null;
}

interface Kind {
  states: readonly MessageState[];
  /** For one that goes oldest first: the newest place there is, so that it ends though messages keep coming. */
  end?(db: Connection): Promise<string>;
  /** What keeps it from taking a message in one of those states. */
  obstacle?: Obstacle;
  apply(db: Connection, ids: string[], criteria: Criteria): Promise<Changed>;
}

const AT_ONCE = 500;

/** Makes a `change` that gives the ids of whole trees. A later batch will not find a matching subtask, so it counts here. */
async function changeTrees(
  db: Connection,
  table: Statement,
  ids: string[],
  criteria: Criteria,
  change: Statement,
): Promise<Changed> {
  const below = await db.rows(sql`
    with recursive tree(id) as (
      select unnest(${ids}::bigint[])
      union all
      select child from tree, lateral (select id as child from ${table} and parent_id = tree.id offset 0) children)
    select id::text from tree except select unnest(${ids}::text[])`);
  const matches = new Set([...ids, ...(await matching(db, below.flat(), criteria))]);
  const changed = await db.rows(sql`select unnest(${change})::text`);
  const matched = changed.filter(([id]) => matches.has(id)).length;
  return { count: matched, subtasks: changed.length - matched };
}

const newestLive = (db: Connection): Promise<string> =>
  db.value(sql`select coalesce(max(id), 0)::text from pushpop.live`);

export const KINDS: Record<BulkAction, Kind> = {
  // Oldest first, so that they run in the order in which they failed.
  retry: {
    states: ['failed'],
    obstacle: failureStands,
    end: (db) => db.value(sql`select (extract(epoch from pushpop._now()) * 1000000)::bigint::text`),
    apply: (db, ids, criteria) =>
      changeTrees(
        db,
        sql`pushpop.history where state || '' = 'failed'`,
        ids,
        criteria,
        sql`pushpop._revive(${ids}::bigint[])`,
      ),
  },
  wake: {
    states: ['ready', 'waiting'],
    end: newestLive,
    apply: async (db, ids) => ({
      count: await db.value(sql`select cardinality(pushpop._wake(${ids}::bigint[], true))`),
    }),
  },
  // Oldest first, so that a parent goes before the end of its subtasks can wake it.
  cancel: {
    states: LIVE,
    end: newestLive,
    apply(db, ids, criteria) {
      const still = sql`select id from pushpop.live where id = any(${ids}::bigint[]) and state || '' = any(${[...criteria.states]}::text[])`;
      const change = sql`pushpop._cancel_trees(array(${still}), ${cancellation('cancelled.')}::jsonb)`;
      return changeTrees(db, sql`pushpop.live where true`, ids, criteria, change);
    },
  },
  // Newest first, so that a failed parent goes before the subtasks that are kept for it.
  delete: {
    states: ENDED,
    obstacle: neededByParent,
    apply: async (db, ids, { states }) => ({
      count: await db.value(sql`select pushpop._delete(${ids}::bigint[], ${[...states]}::text[])`),
    }),
  },
};

/** Why some matches are left, and the way out. The ids of those that are in the way may follow. */
export function leftInWords(action: BulkAction, amount: number): string {
  return action === 'retry'
    ? `It leaves ${count(amount, 'run')} whose failure stands, so that a retry would only fail again. Run again instead:`
    : `It leaves ${count(amount, 'subtask')} that a parent may still need. First cancel or delete the parent:`;
}

/** The filter, narrowed to the states that the action takes. */
export function criteriaFor(action: BulkAction, filter: MessageFilter): Criteria {
  const criteria = readFilter(filter ?? {});
  if (FILTER_FIELDS.every((name) => filter?.[name] === undefined))
    throw invalid(`an empty filter would ${action} everything. Give a topic, a state or another field.`);
  const { states: taken } = KINDS[action];
  const states = criteria.states.filter((state) => taken.includes(state));
  if (states.length === 0)
    throw invalid(
      `state ${show(filter.state)} has nothing to ${action}. That takes only ${taken.join(', ')} messages.`,
    );
  return { ...criteria, states, ...(action === 'wake' && { retrying: true }) };
}

/** A cursor is the action, where it must end, and where it has got to. */
function readCursor(action: BulkAction, cursor: unknown): { upTo?: string; after: string } {
  const [name, upTo = '', after = '', ...rest] = String(cursor).split('_');
  const fits =
    (KINDS[action].end ? /^\d{1,17}$/ : /^$/).test(upTo) &&
    after.includes('-') !== KINDS[action].states.includes('ready');
  if (name === action && fits && PLACE.test(after) && rest.length === 0) return { upTo: upTo || undefined, after };
  throw invalid(`cursor ${show(cursor)} is not one that an earlier call to ${action} gave.`);
}

interface Host {
  db: Database;
  change<T>(action: (db: Database) => Promise<T>): Promise<T>;
}

interface Going {
  cursor?: string | null;
  ms?: number;
  /** A call that repeats one with this token changes nothing again, and gives the same counts. */
  token?: string;
}

/** Goes on from `cursor` until nothing is left, or `ms` have passed. A fault after some work ends the slice and not the call. */
export async function actOn(
  queue: Host,
  action: BulkAction,
  filter: MessageFilter,
  { cursor, ms = Number.POSITIVE_INFINITY, token }: Going = {},
): Promise<Slice> {
  const stopAt = performance.now() + ms;
  const criteria = criteriaFor(action, filter);
  const kind = KINDS[action];
  const from = cursor === undefined || cursor === null ? undefined : readCursor(action, cursor);
  const upTo = from ? from.upTo : await kind.end?.(queue.db);

  const batch = async (after: string | undefined): Promise<Changed & { next: string | null }> => {
    const deadline = Math.min(stopAt, performance.now() + LOOK);
    const { places, next } = await scan(queue.db, criteria, { after, upTo, limit: AT_ONCE, deadline });
    if (places.length === 0 && !token) return { count: 0, next };
    const apply = async (tx: Connection) => ({
      ...(places.length > 0 ? await kind.apply(tx, places.map(idAt), criteria) : { count: 0 }),
      next,
    });
    const step = token && `${token} ${after ?? ''}`;
    return queue.change((db) => byIndex(db, (tx) => once(tx, step, apply)));
  };

  let [changed, subtasks, after] = [0, 0, from?.after];
  const slice = (next: string | null | undefined): Slice => ({
    count: changed,
    ...(subtasks > 0 && { subtasks }),
    cursor: next ? `${action}_${upTo ?? ''}_${next}` : null,
  });
  for (;;) {
    const done = await batch(after).catch((error: unknown) => {
      if (changed === 0) throw error;
    });
    if (!done) return slice(after);
    changed += done.count;
    subtasks += done.subtasks ?? 0;
    if (done.next === null || performance.now() >= stopAt) return slice(done.next);
    after = done.next;
  }
}

/** Acts on all that match, and resolves to how many. If it is cut short, its error says how far it had got. */
export async function actOnAll(queue: Host, action: BulkAction, filter: MessageFilter): Promise<number> {
  let done = 0;
  let cursor: string | null = null;
  do {
    const slice: Slice = await actOn(queue, action, filter, { cursor }).catch((cause: unknown) => {
      if (done === 0) throw cause;
      const message = `${action}All stopped after ${count(done, 'message')}, so call it again for the rest: ${reasonOf(cause)}`;
      throw new PushpopError('DATABASE', message, { cause });
    });
    done += slice.count;
    cursor = slice.cursor;
  } while (cursor !== null);
  return done;
}
