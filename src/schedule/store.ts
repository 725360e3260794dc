import { databaseTime, type ISql } from '../queue/database.js';
import { declaredIn } from '../queue/subscriptions.js';
import type { Schedule } from './spec.js';

export interface StoredSchedule {
  name: string;
  /** Whether a job's code declares it, under the job's name. */
  declared: boolean;
  topic: string;
  source: string | undefined;
  schedule: Schedule;
  /** JSON. */
  payload: string;
}

/**
 * Creates or changes schedules. A new or retimed one starts from now, so it fills in nothing; one whose timing is as
 * before keeps its place, so restarting a host loses no slot.
 */
export async function saveSchedules(sql: ISql, schedules: StoredSchedule[]): Promise<void> {
  if (schedules.length === 0) return;
  const now = await databaseTime(sql);
  const rows = schedules.map(({ schedule, ...row }) => ({
    ...row,
    spec: schedule.spec,
    next_at: schedule.timing.next(now),
  }));
  await sql`
    insert into pushpop.schedules as s (name, declared, topic, source, spec, payload, next_at)
    select name, declared, topic, source, spec, payload::json, next_at
    from json_to_recordset(${JSON.stringify(rows)}::text::json)
      as r(name text, declared bool, topic text, source text, spec jsonb, payload text, next_at timestamptz)
    order by name
    on conflict (declared, name) do update
    set topic = excluded.topic, source = coalesce(excluded.source, s.source), spec = excluded.spec, payload = excluded.payload,
        next_at = case when s.spec->'timing' = excluded.spec->'timing' then coalesce(s.next_at, excluded.next_at) else excluded.next_at end`;
}

/** Removes the schedules that were declared in `path`, a file or folder, by jobs other than `keep`. */
export async function removeDeclared(sql: ISql, path: string, keep: string[]): Promise<void> {
  await sql`
    delete from pushpop.schedules
    where declared and name <> all(${keep}::text[]) and ${declaredIn(sql, path)}`;
}
