// The stored schedules, a page at a time.
import { invalid } from '../../core/errors.js';
import { parseStoredJson } from '../../core/json.js';
import { checkInteger, checkOptions } from '../../core/options.js';
import { show } from '../../core/text.js';
import { type Target, topicOf } from '../../message/outgoing.js';
import { checkName } from '../../message/payload.js';
import type { SlotRules } from '../../schedule/spec.js';
import { parseTiming, type TimingSpec } from '../../schedule/timing.js';
import type { Connection } from '../driver/connection.js';
import { sql } from '../driver/sql.js';
import { readStage } from '../operator/presence.js';
import { graceFor, isOverdue } from '../operator/stalls.js';

/** A stored schedule, with its timing as it was written. */
export interface ScheduleInfo extends TimingSpec, Required<SlotRules> {
  name: string;
  topic: string;
  /** Whether a job's code declares it, under the job's name. Otherwise `queue.schedule` made it. */
  declared: boolean;
  /** Its timing in plain words. */
  description: string;
  payload: unknown;
  tenant: string | null;
  /** Its first slot that has no run yet, or null if there are no more. A job's `if` may still turn that slot down. */
  nextRunAt: Date | null;
  /** Whether that slot should have had its run by now. */
  overdue: boolean;
  /** Whether a worker has since started without this job's schedule. */
  removed: boolean;
  /** The id of its newest run, or null. */
  lastRunId: string | null;
}

export interface ScheduleListOptions {
  topic?: string | Target;
  tenant?: string;
  /** Default 50, at most 1,000. */
  limit?: number;
  /** The `cursor` of the page before. */
  cursor?: string | null;
}

export interface SchedulePage {
  schedules: ScheduleInfo[];
  /** Pass it for the next page. Null on the last. */
  cursor: string | null;
}

const cursorOf = ({ declared, name }: ScheduleInfo): string =>
  `${declared ? 'job' : 'made'}-${Buffer.from(name).toString('base64url')}`;

function readCursor(cursor: unknown): { declared: boolean; name: string } {
  if (cursor === undefined || cursor === null) return { declared: true, name: '' };
  const [, kind, encoded = ''] = /^(job|made)-([\w-]+)$/.exec(String(cursor)) ?? [];
  const name = Buffer.from(encoded, 'base64url').toString();
  if (!kind || name.includes('\0')) throw invalid(`cursor ${show(cursor)} is not one that schedules gave.`);
  return { declared: kind === 'job', name };
}

function inWords(timing: TimingSpec): string {
  try {
    return parseTiming(timing).words;
  } catch {
    return JSON.stringify(timing); // A newer release stored it, or this Node lacks its zone.
  }
}

export async function listSchedules(db: Connection, options: ScheduleListOptions): Promise<SchedulePage> {
  checkOptions(options, ['topic', 'tenant', 'limit', 'cursor']);
  const limit = checkInteger('limit', options.limit ?? 50, 1, 1000);
  const after = readCursor(options.cursor);
  const ofTopic = options.topic === undefined ? sql`` : sql`and topic = ${topicOf(options.topic)}`;
  const ofTenant = options.tenant === undefined ? sql`` : sql`and tenant = ${checkName('tenant', options.tenant)}`;
  const part = (declared: boolean) => sql`(
    select * from pushpop.schedules
    where declared = ${declared}::bool and ${after.declared || !declared}::bool
      and name > ${after.declared === declared ? after.name : ''} ${ofTopic} ${ofTenant}
    order by name limit ${limit + 1}::int)`;
  const rows = await db.rows(sql`
    select json_build_object(
      'name', name, 'topic', topic, 'declared', declared, 'spec', spec, 'tenant', tenant, 'nextRunAt', next_at,
      'overdue', ${isOverdue(graceFor(await readStage(db)))} is true, 'removed', removed_at is not null,
      'lastRunId', last_id::text)::text, payload::text
    from (${part(true)} union all ${part(false)}) page
    order by declared desc, name limit ${limit + 1}::int`);

  const schedules = rows.slice(0, limit).map(([json, payload]): ScheduleInfo => {
    const { spec, nextRunAt, ...row } = JSON.parse(json);
    return {
      ...row,
      ...spec.timing,
      missed: spec.missed,
      overlap: spec.overlap,
      description: inWords(spec.timing),
      payload: parseStoredJson(payload),
      nextRunAt: nextRunAt && new Date(nextRunAt),
    };
  });
  const last = schedules.at(-1);
  return { schedules, cursor: last && rows.length > limit ? cursorOf(last) : null };
}

/** The next slot of each topic that has schedules which were made at run time. */
export async function nextSlots(db: Connection): Promise<Map<string, string>> {
  const rows = await db.rows(sql`
    select topic, to_json(min(next_at)) #>> '{}' from pushpop.schedules where not declared and next_at is not null group by topic`);
  return new Map(rows as unknown as [string, string][]);
}
