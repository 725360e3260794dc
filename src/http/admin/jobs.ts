// The project's jobs and tasks, as operators are shown them.

import { triggers, upcoming } from '../../host/describe.js';
import type { Project } from '../../host/project.js';
import { isJob } from '../../jobs/definition.js';
import { noMessages, type TopicStats } from '../../message/stats.js';
import { type RecentRun, recentRuns } from '../../postgres/operator/recent.js';
import { byIndex } from '../../postgres/operator/scan.js';
import type { Summary } from '../../postgres/operator/summaries.js';
import { nextSlots } from '../../postgres/schedules/list.js';
import type { Queue } from '../../worker/api.js';
import type { Definition } from '../../worker/attempt.js';
import { definitionOf } from '../../worker/definition.js';
import { readSummaries } from './lists.js';
import { iso, withoutSecrets } from './views.js';

export interface JobView {
  name: string;
  kind: 'job' | 'task';
  /** How it is written. A function's steps are known only as it runs. */
  form: 'task' | 'steps' | 'function' | 'failure handler';
  /** What starts it, in plain words. */
  triggers: string[];
  steps: string[];
  /** By its own schedule, or by one that was made for it at run time. */
  nextRunAt: string | null;
  stats: TopicStats;
  /** The topic of its own `.onFailure` handler. */
  onFailure: TopicStats | null;
  /** Its newest runs, as `list` orders them. */
  recent: Summary[];
}

const RECENT = 20;

function nextRunAt(definition: Definition, now: Date): string | null {
  try {
    return isJob(definition) ? iso(upcoming(definition, now, 1, 2000).next[0] ?? null) : null;
  } catch {
    return null; // Its `if` throws, which the tick reports as a failed run.
  }
}

function formOf(definition: Definition): JobView['form'] {
  if (definition.handles) return 'failure handler';
  if (!isJob(definition)) return 'task';
  return definition.body ? 'function' : 'steps';
}

/** A job, with no more of its runs than their ids and states. */
export type JobOutline = Omit<JobView, 'recent'> & { recent: RecentRun[] };

/** The project's jobs and tasks, without the handlers of their subtasks. It takes three queries, however many there are. */
export async function outlineJobs(
  queue: Queue,
  project: Project,
  topics: TopicStats[],
  most: number,
): Promise<JobOutline[]> {
  const own = project.targets.map(definitionOf);
  const names = own.map(({ topic }) => topic);
  const live = topics.reduce((sum, { ready, pending, waiting }) => sum + ready + pending + waiting, 0);
  const [now, slots, recent] = await Promise.all([
    queue.now(),
    nextSlots(queue.db),
    byIndex(queue.db, (sql) => recentRuns(sql, names, most, live)),
  ]);
  const byTopic = new Map(topics.map((each) => [each.topic, each]));
  const statsOf = ({ topic }: Definition): TopicStats => byTopic.get(topic) ?? noMessages(topic);
  return own.map((definition) => ({
    name: definition.topic,
    kind: definition.kind,
    form: formOf(definition),
    triggers: withoutSecrets(triggers(definition)),
    steps: isJob(definition) ? definition.steps.map(({ name }) => name) : [],
    nextRunAt: [nextRunAt(definition, now), iso(slots.get(definition.topic) ?? null)].filter(Boolean).sort()[0] ?? null,
    stats: statsOf(definition),
    onFailure: definition.onFailure ? statsOf(definition.onFailure) : null,
    recent: recent.get(definition.topic) ?? [],
  }));
}

/** The summaries of these runs, by id. */
export async function readRuns(queue: Queue, runs: RecentRun[]): Promise<Map<string, Summary>> {
  const views = await readSummaries(
    queue.db,
    runs.map(({ id }) => id),
  );
  return new Map(views.map((run) => [run.id, run]));
}

export async function readJobs(queue: Queue, project: Project): Promise<JobView[]> {
  const jobs = await outlineJobs(queue, project, await queue.stats(), RECENT);
  const runs = await readRuns(
    queue,
    jobs.flatMap(({ recent }) => recent),
  );
  return jobs.map((job) => ({ ...job, recent: job.recent.flatMap(({ id }) => runs.get(id) ?? []) }));
}
