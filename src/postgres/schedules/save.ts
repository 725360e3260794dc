import type { StoredSchedule } from '../../schedule/spec.js';
import type { Declared } from '../../store/store.js';
import { declaredIn } from '../client/subscriptions.js';
import type { Connection, TextConnection } from '../driver/connection.js';
import { databaseTime } from '../driver/connection.js';
import { sql } from '../driver/sql.js';

/** How long two versions of a program may run side by side. */
export const ROLLOUT = '1 hour';

/**
 * Creates or changes schedules. A new or retimed one starts from now, so it fills in nothing; one whose timing is as
 * before keeps its place, so restarting a host loses no slot. One that had been taken out of the code is new again.
 */
export async function saveSchedules(db: TextConnection, schedules: StoredSchedule[]): Promise<void> {
  if (schedules.length === 0) return;
  const now = await databaseTime(db);
  const rows = schedules.map(({ schedule, ...row }) => ({
    ...row,
    spec: schedule.spec,
    next_at: schedule.timing.next(now),
  }));
  await db.text(sql`
    insert into pushpop.schedules as s (name, declared, topic, source, spec, payload, next_at, tenant)
    select name, declared, topic, source, spec, payload::json, next_at, tenant
    from json_to_recordset(${JSON.stringify(rows)}::json)
      as r(name text, declared bool, topic text, source text, spec jsonb, payload text, next_at timestamptz, tenant text)
    order by name collate "C"
    on conflict (declared, name) do update
    set topic = excluded.topic, source = coalesce(excluded.source, s.source), spec = excluded.spec, payload = excluded.payload,
        removed_at = null, tenant = excluded.tenant,
        next_at = case when s.spec->'timing' <> excluded.spec->'timing' then excluded.next_at
                       when s.removed_at is not null and s.next_at < pushpop._now() - ${ROLLOUT}::interval then excluded.next_at
                       else coalesce(s.next_at, excluded.next_at) end`);
}

/** Removes the schedules that were declared in `path`, a file or folder, by jobs other than `keep`. */
async function removeDeclared(db: Connection, path: string, keep: string[]): Promise<void> {
  await db.run(sql`
    delete from pushpop.schedules
    where declared and name = any(array(
      select name from pushpop.schedules where declared and name <> all(${keep}::text[]) and ${declaredIn(path)}
      order by name for update))`);
}

/**
 * For a worker that was given its jobs, and has no files to compare with. It notes its `topics` on the schedules that
 * it has, and marks those that it does not have though they were declared beside one of its topics. They are not deleted,
 * because another program may share that topic and still run them.
 */
async function markRemoved(db: Connection, topics: string[], keep: string[]): Promise<void> {
  await db.run(sql`
    update pushpop.schedules
    set peers = case when name = any(${keep}::text[]) then ${topics}::text[] else peers end,
        removed_at = case when name <> all(${keep}::text[]) then coalesce(removed_at, pushpop._now()) end
    where declared and name = any(array(
      select name from pushpop.schedules
      where declared and source is null and (peers || name::text collate "default") && ${topics}::text[]
      order by name for update))`);
}

export async function declareSchedules(db: Connection, { schedules, topics, path }: Declared): Promise<void> {
  await saveSchedules(db, schedules);
  const names = schedules.map(({ name }) => name);
  await (path === undefined ? markRemoved(db, topics, names) : removeDeclared(db, path, names));
}
