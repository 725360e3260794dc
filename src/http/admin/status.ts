// Workers, stalls and schedules, as operators are shown them.
import { upcoming } from '../../host/describe.js';
import type { Project } from '../../host/project.js';
import type { Stall, TopicStats } from '../../message/stats.js';
import type { WorkerInfo } from '../../postgres/operator/presence.js';
import { findStalls } from '../../postgres/operator/stalls.js';
import type { ScheduleInfo, ScheduleListOptions } from '../../postgres/schedules/list.js';
import type { Queue } from '../../worker/api.js';
import { iso, withoutSecrets } from './views.js';

export interface Status {
  workers: (Omit<WorkerInfo, 'expiresAt'> & { expiresAt: string })[];
  stalls: Stall[];
}

export type ScheduleView = Omit<ScheduleInfo, 'nextRunAt'> & { nextRunAt: string | null };

export interface ScheduleViews {
  schedules: ScheduleView[];
  cursor: string | null;
}

export async function readStatus(queue: Queue, topics: TopicStats[]): Promise<Status> {
  const [workers, stalls] = await Promise.all([queue.workers(), findStalls(queue.db, topics)]);
  return withoutSecrets({ workers: workers.map((each) => ({ ...each, expiresAt: iso(each.expiresAt) })), stalls });
}

/** The stored slot, or the first from there on that the job's `if` allows. */
function nextRun({ declared, name, nextRunAt, overdue }: ScheduleInfo, project: Project): string | null {
  const job = declared && !overdue ? project.jobs.find(({ topic }) => topic === name) : undefined;
  if (!nextRunAt || !job?.schedule?.condition) return iso(nextRunAt);
  try {
    return iso(upcoming(job, new Date(nextRunAt.getTime() - 1), 1, 2000).next[0] ?? null);
  } catch {
    return iso(nextRunAt); // Its `if` throws, which the tick reports as a failed run.
  }
}

export async function readSchedules(
  queue: Queue,
  project: Project,
  options: ScheduleListOptions,
): Promise<ScheduleViews> {
  const { schedules, cursor } = await queue.schedules(options);
  return {
    schedules: withoutSecrets(schedules.map((each) => ({ ...each, nextRunAt: nextRun(each, project) }))),
    cursor,
  };
}
