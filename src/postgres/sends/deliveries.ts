import { invalid } from '../../core/errors.js';
import { parseMoment } from '../../core/moment.js';
import { checkChoice, checkOptions } from '../../core/options.js';
import { readId } from '../../message/info.js';
import { readRecipient } from '../../sends/recipient.js';
import { type DeliveryInfo, type DeliveryStatus, STATUSES } from '../../sends/records.js';
import type { Silence } from '../../sends/silence.js';
import type { Connection } from '../driver/connection.js';
import { sql } from '../driver/sql.js';
import { and, CURSOR_TIME, type Paging, readCursor, readPage } from '../operator/pages.js';

/** Which records are meant. One must match every field that is given. */
export interface DeliveryFilter extends Paging {
  /** An email address in any case, or a phone number with its `+`. */
  to?: string;
  status?: DeliveryStatus;
  /** The id of the run that sent it. */
  message?: string;
  /** Those that were sent at or after this time. */
  since?: Date | string;
  /** Those that were sent before this time. */
  until?: Date | string;
}

export interface DeliveryPage {
  deliveries: DeliveryInfo[];
  /** Pass it back for the next page. Null on the last. */
  cursor: string | null;
}

export const DELIVERY_FIELDS = ['to', 'status', 'message', 'since', 'until', 'limit', 'cursor'];

/** Only the sandbox lists `previews`, which stand for real sends there. */
export async function listDeliveries(db: Connection, filter: DeliveryFilter, previews: boolean): Promise<DeliveryPage> {
  checkOptions(filter, DELIVERY_FIELDS);
  const [since, until] = (['since', 'until'] as const).map((name) =>
    filter[name] === undefined ? undefined : parseMoment(name, filter[name]),
  );
  if (since && until && since > until) throw invalid(`since (${since.toJSON()}) is after until (${until.toJSON()}).`);
  const after = readCursor(filter.cursor, /^(\d{1,18})$/);
  const select = sql`
    select json_build_object(
             'id', send, 'to', recipient, 'status', status, 'reason', reason, 'code', code, 'channel', channel,
             'provider', provider, 'list', list, 'message', message_id::text, 'topic', topic, 'step', step, 'tenant', tenant,
             'createdAt', created_at, 'reportedAt', reported_at, 'providerId', provider_id)::text,
           ${CURSOR_TIME} || chr(10) || place
    from pushpop.deliveries
    where ${previews ? sql`true` : sql`not preview`}
      ${and(filter.to, (to) => sql`recipient || '' = ${readRecipient('to', to)}`)}
      ${and(filter.status, (status) => sql`status = ${checkChoice('status', status, STATUSES)}`)}
      ${and(filter.message, (id) => sql`message_id = ${readId(id)}::bigint`)}
      ${and(since, (time) => sql`created_at >= ${time}::timestamptz`)}
      ${and(until, (time) => sql`created_at < ${time}::timestamptz`)}
      ${and(after, ([time, place]) => sql`(created_at, place) < (${time}::timestamptz, ${place}::bigint)`)}
    order by created_at desc, place desc`;
  const { rows, cursor } = await readPage<DeliveryInfo>(db, select, filter.limit);
  const deliveries = rows.map((row) => ({
    ...row,
    createdAt: new Date(row.createdAt),
    reportedAt: row.reportedAt && new Date(row.reportedAt),
  }));
  return { deliveries, cursor };
}

/** Of one provider's recent sends, those that share a reason for bringing no result, or that have none. */
export interface Unanswered {
  provider: string;
  silence: Silence | null;
  count: number;
}

/**
 * Looks at the newest 1,000 real sends of the last day. Gives those that could bring no result, and for a provider that has
 * reported on none at all, those that have waited for over 15 minutes.
 */
export async function findUnanswered(db: Connection): Promise<Unanswered[]> {
  const rows = await db.rows(sql`
    select provider, silence, count(*) filter (where silence is not null or created_at < pushpop._now() - interval '15 minutes')::int
    from (select * from pushpop.deliveries where created_at > pushpop._now() - interval '1 day' and not preview
          order by created_at desc, place desc limit 1000) recent
    where status = 'accepted' or reported_at is not null
    group by 1, 2 having silence is not null or count(reported_at) = 0 order by 1, 2`);
  return rows.map(([provider, silence, count]) => ({ provider, silence, count })).filter(({ count }) => count > 0);
}
