// "Is anything running?" The dashboard, doctor and the metrics all give this one answer.
import { formatDuration, SECOND } from '../../core/duration.js';
import { show } from '../../core/text.js';
import type { Stall, TopicStats } from '../../message/stats.js';
import { MISSED_AFTER } from '../../schedule/due.js';
import type { Connection } from '../driver/connection.js';
import type { Statement } from '../driver/sql.js';
import { sql } from '../driver/sql.js';
import { readStage } from './presence.js';
import { unattended } from './unattended.js';

/** Long enough for a worker to be restarted. */
const RESTART = 30 * SECOND;
/** How many overdue schedules of those made at run time are read. */
const MOST_READ = 10_000;

/** How late something may be before it is a stall. On AWS that allows for a late alarm. */
export const graceFor = ({ deployed }: { deployed: boolean }): number => (deployed ? MISSED_AFTER : RESTART);

/** The condition on a row of `schedules`. One that was taken out of the code, or whose topic is paused, is not missed. */
export function isOverdue(graceMs: number): Statement {
  return sql`(next_at < pushpop._now() - pushpop._ms(${graceMs}::float8) and removed_at is null
              and topic not in (select topic from pushpop.paused))`;
}

async function overdue(
  db: Connection,
  graceMs: number,
): Promise<{ topic: string; name: string; many: boolean; ms: number }[]> {
  const late = sql`select topic, name, next_at from pushpop.schedules where ${isOverdue(graceMs)}`;
  return JSON.parse(
    await db.value(sql`
      select coalesce(json_agg(oldest order by ms desc, topic), '[]')::text from (
        select distinct on (topic) topic, name, count(*) over (partition by topic) > 1 as many,
               floor(1000 * extract(epoch from pushpop._now() - next_at)) as ms
        from (${late} and declared union all (${late} and not declared order by next_at limit ${MOST_READ}::int)) late
        order by topic, next_at, name) oldest`),
  );
}

/** Every stall, given the `topics` that `stats` has just read. */
export async function findStalls(db: Connection, topics: TopicStats[]): Promise<Stall[]> {
  const stage = await readStage(db);
  const [schedules, work] = await Promise.all([overdue(db, graceFor(stage)), unattended(db, topics, graceFor(stage))]);
  const onAws = "Check that the stage's schedule is enabled, and read the log of its tick function.";
  const start = 'Start a worker that has it, as "pushpop jobs:run" does.';
  const ticks = (stage.silent ? [stage.silent] : []).map(({ name, ms }): Stall => {
    const problem = `the tick of ${name} has stopped: it is ${formatDuration(ms)} past the time allowed for two sweeps.`;
    return { kind: 'tick', topic: null, ms, problem, remedy: onAws };
  });
  const slots = schedules.map(({ topic, name, many, ms }): Stall => {
    const others = many ? ` Others of ${show(topic)} are overdue too.` : '';
    const problem = `the schedule ${show(name)} is ${formatDuration(ms)} overdue.${others}`;
    return { kind: 'schedule', topic, ms, problem, remedy: stage.deployed ? onAws : start };
  });
  const untaken = work.map(({ topic, ms }): Stall => {
    const problem = `${show(topic)} has had work due for ${formatDuration(ms)}, and no worker is taking it.`;
    const remedy = stage.deployed
      ? "Check that a job file exports it, and read the log of the stage's consumer."
      : start;
    return { kind: 'work', topic, ms, problem, remedy };
  });
  return [...ticks, ...slots, ...untaken];
}
