// The alerts themselves, as operators read them.
import type { Memory, Point } from '../../alerts/alert.js';
import type { AlertName, Incident } from '../../alerts/records.js';
import { invalid } from '../../core/errors.js';
import { show } from '../../core/text.js';
import { readId } from '../../message/info.js';
import { topicOf } from '../../message/outgoing.js';
import type { FiringCount } from '../../message/stats.js';
import type { Connection } from '../driver/connection.js';
import { sql } from '../driver/sql.js';
import { and, type Paging, readPage } from '../operator/pages.js';
import { INCIDENT, NAME, withDates } from './incidents.js';

/** How many of its incidents come with an alert. */
const INCIDENTS = 3;

export interface AlertInfo extends AlertName {
  id: string;
  /** When it last had something to judge. */
  checkedAt: Date | null;
  /** The mute that ends last, with what that is for. */
  mute: (Pick<AlertName, 'key' | 'schedule' | 'tenant'> & { until: Date }) | null;
  /** Its last checks, oldest first. `low` and `high` are the ends of what was usual, or within `changedBy`. */
  checks: { at: Date; value: number | null; bad: boolean; low: number | null; high: number | null }[];
  thresholds: { side: string; level: string; value: number }[];
  /** Set while `unusual` has not seen enough. */
  learning: boolean;
  /** Its newest incidents. */
  incidents: Incident[];
}

export interface AlertFilter extends Paging {
  id?: string;
  job?: string;
}

const checkOf = ([at, value, bad, low = null, high = null]: Point): AlertInfo['checks'][number] => ({
  at: new Date(1000 * at),
  value,
  bad: bad === 1,
  low,
  high,
});

function infoOf({ state, ...row }: AlertInfo & { state: string | null }): AlertInfo {
  const { recent = [], lines = [], learned } = JSON.parse(state ?? '{}') as Memory;
  return {
    ...row,
    checkedAt: row.checkedAt && new Date(row.checkedAt),
    mute: row.mute && { ...row.mute, until: new Date(row.mute.until) },
    checks: recent.map(checkOf),
    thresholds: lines.map(([side, level, value]) => ({ side, level, value })),
    learning: learned !== undefined && recent.at(-1)?.length === 3,
    incidents: row.incidents.map(withDates),
  };
}

function readAfter(cursor: unknown): string | undefined {
  if (cursor === undefined || cursor === null) return undefined;
  const id = readId(Buffer.from(String(cursor), 'base64url').toString());
  if (id === null) throw invalid(`cursor ${show(cursor)} is not from an earlier page of this list.`);
  return id;
}

/** By job, and then by schedule or tenant, step and key. */
export async function listAlerts(
  db: Connection,
  filter: AlertFilter,
  previews: boolean,
): Promise<{ alerts: AlertInfo[]; cursor: string | null }> {
  const order = sql`topic, owner, step, key, preview`;
  const select = sql`
    select json_build_object(
             'id', a.id::text, ${NAME}, 'checkedAt', checked_at, 'state', state,
             'mute', (select json_build_object('until', until, 'key', nullif(key, ''), 'schedule', case when owner >= chr(3) then owner end,
                                               'tenant', case when starts_with(owner, chr(2)) then substr(owner, 2) end)
                      from pushpop.mutes where topic = a.topic and owner in ('', a.owner, chr(2) || a.tenant) and key in ('', a.key) and until > pushpop._now()
                      order by until desc limit 1),
             'incidents', (select coalesce(json_agg(${INCIDENT} order by created_at desc, id desc), '[]')
                           from (select * from pushpop.incidents where alert = a.id order by created_at desc, id desc limit ${INCIDENTS}::int) i))::text,
           a.id::text
    from pushpop.alerts a
    where (${previews}::bool or not preview) and (checked_at is not null or due_at is not null or incident is not null)
      ${and(filter.id, (id) => sql`id = ${readId(id)}::bigint`)}
      ${and(filter.job, (job) => sql`topic = ${topicOf(job)}`)}
      ${and(readAfter(filter.cursor), (id) => sql`(${order}) > (select ${order} from pushpop.alerts where id = ${id}::bigint)`)}
    order by ${order}`;
  const { rows, cursor } = await readPage<AlertInfo & { state: string | null }>(db, select, filter.limit);
  return { alerts: rows.map(infoOf), cursor };
}

/** The open incidents that most need someone: those that nobody has, and that are not muted, come first. */
export async function mostUrgent(
  db: Connection,
  limit: number,
  previews: boolean,
): Promise<{ incidents: (Incident & { alert: string })[]; total: number }> {
  const rows = await db.rows(sql`
    select ${INCIDENT}::text, alert::text, total::int
    from (
      select *, count(*) over () as total,
             row_number() over (order by acknowledged_at is not null or pushpop._muted_until(topic, owner, key, tenant) is not null,
                                         level = 'warning', id desc) as place
      from pushpop.incidents where ended_at is null and (${previews}::bool or not preview)) i
    where place <= ${limit}::int order by place`);
  const incidents = rows.map(([json, alert]) => ({ ...withDates(JSON.parse(json)), alert }));
  return { incidents, total: rows[0]?.[2] ?? 0 };
}

export async function countFiring(db: Connection): Promise<FiringCount[]> {
  const rows = await db.rows(sql`
    select topic, level, case when acknowledged_at is not null then 'acknowledged'
                              when pushpop._muted_until(topic, owner, key, tenant) is not null then 'muted' else 'firing' end, count(*)::int
    from pushpop.incidents where ended_at is null and not preview group by 1, 2, 3`);
  return rows.map(([topic, level, state, count]) => ({ topic, level, state, count }));
}
