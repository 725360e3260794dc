// Listing incidents, acknowledging them, and muting alerts.
import type { Incident } from '../../alerts/records.js';
import { type Duration, parseDuration } from '../../core/duration.js';
import { invalid } from '../../core/errors.js';
import { parseMoment } from '../../core/moment.js';
import { checkChoice, checkOptions } from '../../core/options.js';
import { readId } from '../../message/info.js';
import { type Target, topicOf } from '../../message/outgoing.js';
import { checkName } from '../../message/payload.js';
import type { Connection } from '../driver/connection.js';
import { type Statement, sql } from '../driver/sql.js';
import { and, CURSOR_TIME, type Paging, readCursor, readPage } from '../operator/pages.js';

/** Which of a job's alerts are meant. Default: all of them. */
export interface MuteOptions {
  key?: string;
  /** The name of a schedule that was made at run time. */
  schedule?: string;
  tenant?: string;
}

/** Which incidents are meant. One must match every field that is given. */
export interface IncidentFilter extends Paging, MuteOptions {
  job?: string | Target<never>;
  /** `open` is both `firing` and `acknowledged`. */
  state?: Incident['state'] | 'open';
  /** Those that fired at or after this time. */
  since?: Date | string;
  /** Those that fired before this time. */
  until?: Date | string;
}

export interface IncidentPage {
  incidents: Incident[];
  /** Pass it back for the next page. Null on the last. */
  cursor: string | null;
}

export const INCIDENT_FIELDS = ['job', 'state', 'key', 'schedule', 'tenant', 'since', 'until', 'limit', 'cursor'];

const STATES = {
  open: sql`ended_at is null`,
  firing: sql`ended_at is null and acknowledged_at is null`,
  acknowledged: sql`ended_at is null and acknowledged_at is not null`,
  recovered: sql`ended_at is not null`,
};

/** The fields of an `AlertName`, from a row of `alerts` or `incidents`. */
export const NAME = sql`
  'job', topic, 'step', step, 'key', nullif(key, ''), 'schedule', case when owner >= chr(3) then owner end, 'tenant', tenant`;

/** The row `i` of `incidents`, as JSON. */
export const INCIDENT = sql`json_build_object(
  'id', i.id::text, ${NAME},
  'state', case when ended_at is not null then 'recovered' when acknowledged_at is null then 'firing' else 'acknowledged' end,
  'level', level, 'message', message, 'since', since, 'firedAt', created_at, 'recoveredAt', ended_at,
  'acknowledgedAt', acknowledged_at, 'acknowledgedBy', acknowledged_by,
  'mutedUntil', case when ended_at is null then pushpop._muted_until(topic, owner, key, tenant) end,
  'run', (select message_id::text from pushpop.tellings where incident = i.id order by id limit 1),
  'told', (select coalesce(json_agg(json_build_object('to', recipient, 'channel', channel, 'status', status, 'at', created_at) order by place), '[]')
           from (select * from pushpop.deliveries where incident = i.id order by place limit 100) sent))`;

export function withDates(incident: Incident): Incident {
  const { since, firedAt, recoveredAt, acknowledgedAt, mutedUntil, told } = incident;
  return {
    ...incident,
    since: new Date(since),
    firedAt: new Date(firedAt),
    recoveredAt: recoveredAt && new Date(recoveredAt),
    acknowledgedAt: acknowledgedAt && new Date(acknowledgedAt),
    mutedUntil: mutedUntil && new Date(mutedUntil),
    told: told.map((each) => ({ ...each, at: new Date(each.at) })),
  };
}

/** Newest first. A host that previews lists those of `previews` too. `alert` narrows it to the alert with that id. */
export async function listIncidents(
  db: Connection,
  filter: IncidentFilter,
  previews: boolean,
  alert?: string,
): Promise<IncidentPage> {
  checkOptions(filter, INCIDENT_FIELDS);
  const after = readCursor(filter.cursor, /^(\d{1,18})$/);
  const states = Object.keys(STATES) as (keyof typeof STATES)[];
  const select = sql`
    select ${INCIDENT}::text, ${CURSOR_TIME} || chr(10) || id
    from pushpop.incidents i
    where ${previews ? sql`true` : sql`not preview`}
      ${and(alert, (id) => sql`alert = ${id}::bigint`)}
      ${and(filter.job, (job) => sql`topic = ${topicOf(job)}`)}
      ${and(filter.state, (state) => STATES[checkChoice('state', state, states)])}
      ${and(filter.key, (key) => sql`key = ${checkName('key', key)}`)}
      ${and(filter.schedule, (name) => sql`owner = ${checkName('schedule', name)}`)}
      ${and(filter.tenant, (tenant) => sql`tenant = ${checkName('tenant', tenant)}`)}
      ${and(filter.since, (time) => sql`created_at >= ${parseMoment('since', time)}::timestamptz`)}
      ${and(filter.until, (time) => sql`created_at < ${parseMoment('until', time)}::timestamptz`)}
      ${and(after, ([time, id]) => sql`(created_at, id) < (${time}::timestamptz, ${id}::bigint)`)}
    order by created_at desc, id desc`;
  const { rows, cursor } = await readPage<Incident>(db, select, filter.limit);
  return { incidents: rows.map(withDates), cursor };
}

export async function findIncident(db: Connection, id: unknown): Promise<Incident | null> {
  const json = await db.value<string | undefined>(
    sql`select ${INCIDENT}::text from pushpop.incidents i where id = ${readId(id)}::bigint`,
  );
  return json ? withDates(JSON.parse(json)) : null;
}

export function acknowledge(db: Connection, id: unknown, by: unknown): Promise<boolean> {
  const who = by === undefined ? null : checkName('by', by);
  return db.value(sql`select pushpop._acknowledge(${readId(id)}::bigint, ${who})`);
}

/** The incidents that nobody has acknowledged, of those that this number was told of. */
export async function awaitingReply(db: Connection, number: string, previews: boolean): Promise<string[]> {
  const rows = await db.rows(sql`
    select id::text from pushpop.incidents i
    where ended_at is null and acknowledged_at is null and (${previews}::bool or not preview)
      and exists (select from pushpop.deliveries where incident = i.id and recipient = ${number} and status <> 'suppressed')
    order by i.id`);
  return rows.map(([id]) => id);
}

function scopeOf(job: string | Target<never>, options: MuteOptions): Statement {
  checkOptions(options, ['key', 'schedule', 'tenant']);
  const [key, schedule, tenant] = (['key', 'schedule', 'tenant'] as const).map((name) =>
    options[name] === undefined ? null : checkName(name, options[name]),
  );
  if (schedule && tenant) throw invalid('give schedule or tenant, not both.');
  return sql`${topicOf(job)}, coalesce(pushpop._owner(${schedule}, ${tenant}), ''), ${key ?? ''}`;
}

/** Resolves to when the mute ends. */
export async function mute(
  db: Connection,
  job: string | Target<never>,
  duration: Duration,
  options: MuteOptions,
): Promise<Date> {
  const ms = parseDuration("the mute's duration", duration, 1);
  const until = await db.value<string>(sql`
    select to_json(until) #>> '{}', pushpop._mute(${scopeOf(job, options)}, until)
    from (select pushpop._now() + pushpop._ms(${ms}::float8) as until) given`);
  return new Date(until);
}

export function unmute(db: Connection, job: string | Target<never>, options: MuteOptions): Promise<boolean> {
  return db.value(sql`select pushpop._mute(${scopeOf(job, options)}, null)`);
}
