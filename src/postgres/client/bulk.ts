// Retrying, cancelling or deleting all that a filter matches, a short transaction at a time.
import { invalid } from '../../core/errors.js';
import { show } from '../../core/text.js';
import type { MessageState } from '../../message/info.js';
import type { Connection } from '../driver/connection.js';
import type { Database } from '../driver/database.js';
import { sql } from '../driver/sql.js';
import { type Criteria, ENDED, FILTER_FIELDS, LIVE, type MessageFilter, readFilter } from '../operator/filter.js';
import { idAt, LOOK, PLACE, scan } from '../operator/scan.js';
import { cancellation } from './control.js';

export const BULK_ACTIONS = ['retry', 'cancel', 'delete'] as const;
export type BulkAction = (typeof BULK_ACTIONS)[number];

/** What one call did. `cursor` goes to the next call, and is null when nothing is left. */
export interface Slice {
  count: number;
  cursor: string | null;
}

interface Kind {
  states: readonly MessageState[];
  /** For one that goes oldest first: the newest place there is, so that it ends though messages keep coming. */
  end?(db: Connection): Promise<string>;
  apply(db: Connection, ids: string[], criteria: Criteria): Promise<number>;
}

const AT_ONCE = 500;

export const KINDS: Record<BulkAction, Kind> = {
  // Oldest first, so that they run in the order in which they failed.
  retry: {
    states: ['failed'],
    end: (db) => db.value(sql`select (extract(epoch from pushpop._now()) * 1000000)::bigint::text`),
    apply: (db, ids) => db.value(sql`select cardinality(pushpop._retry(${ids}::bigint[]))`),
  },
  // Oldest first, so that a parent goes before the end of its subtasks can wake it.
  cancel: {
    states: LIVE,
    end: (db) => db.value(sql`select coalesce(max(id), 0)::text from pushpop.live`),
    apply: (db, ids, { states }) =>
      db.value(sql`
        select cardinality(pushpop._cancel_in(${ids}::bigint[], ${[...states]}::text[], ${cancellation('cancelled.')}::jsonb))`),
  },
  // Newest first, so that a failed parent goes before the subtasks that are kept for it.
  delete: {
    states: ENDED,
    apply: (db, ids, { states }) => db.value(sql`select pushpop._delete(${ids}::bigint[], ${[...states]}::text[])`),
  },
};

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
  return { ...criteria, states };
}

/** A cursor is the action, where it must end, and where it has got to. */
function readCursor(action: BulkAction, cursor: unknown): { upTo?: string; after: string } {
  const [name, upTo = '', after = '', ...rest] = String(cursor).split('_');
  const fits = (KINDS[action].end ? /^\d{1,17}$/ : /^$/).test(upTo) && after.includes('-') === (action !== 'cancel');
  if (name === action && fits && PLACE.test(after) && rest.length === 0) return { upTo: upTo || undefined, after };
  throw invalid(`cursor ${show(cursor)} is not one that an earlier call to ${action} gave.`);
}

interface Host {
  db: Database;
  change<T>(action: (db: Connection) => Promise<T>): Promise<T>;
}

/** Goes on from `cursor` until nothing is left, or `ms` have passed. */
export async function actOn(
  queue: Host,
  action: BulkAction,
  filter: MessageFilter,
  { cursor, ms = Number.POSITIVE_INFINITY }: { cursor?: string | null; ms?: number } = {},
): Promise<Slice> {
  const stopAt = performance.now() + ms;
  const criteria = criteriaFor(action, filter);
  const kind = KINDS[action];
  const from = cursor === undefined || cursor === null ? undefined : readCursor(action, cursor);
  const upTo = from ? from.upTo : await kind.end?.(queue.db);
  let count = 0;
  for (let after = from?.after; ; ) {
    const deadline = Math.min(stopAt, performance.now() + LOOK);
    const { places, next } = await scan(queue.db, criteria, { after, upTo, limit: AT_ONCE, deadline });
    if (places.length > 0) count += await queue.change((db) => kind.apply(db, places.map(idAt), criteria));
    if (next === null) return { count, cursor: null };
    if (performance.now() >= stopAt) return { count, cursor: `${action}_${upTo ?? ''}_${next}` };
    after = next;
  }
}
