// Tells the database what the code declares. Hosts do this when they start and never again, so one that is still
// running older code cannot undo a newer one's change.

import type { ISql } from '../queue/database.js';
import { statementsOn } from '../queue/statements.js';
import { declareSubscriptions } from '../queue/subscriptions.js';
import { markRemoved, removeDeclared, saveSchedules } from '../schedule/store.js';
import type { KnownJobs } from '../schedule/tick.js';
import type { Definition } from '../worker/attempt.js';
import { failureTopics } from '../worker/definition.js';
import { isJob } from './definition.js';

function scheduled(definitions: readonly Definition[]) {
  return definitions
    .filter(isJob)
    .flatMap(({ topic, source, schedule }) => (schedule ? [{ topic, source, schedule }] : []));
}

export function knownJobs(definitions: readonly Definition[]): KnownJobs {
  const jobs = definitions.filter(isJob).filter(({ schedule }) => schedule);
  return new Map(
    jobs.map((job) => [job.topic, { condition: job.schedule?.condition, onFailure: failureTopics(job, definitions) }]),
  );
}

/** Stores the schedules and subscriptions. `path` is the file or folder they came from: what it no longer declares is removed. */
export async function declare(sql: ISql, definitions: readonly Definition[], path?: string): Promise<void> {
  const schedules = scheduled(definitions).map((job) => ({ ...job, name: job.topic, declared: true, payload: 'null' }));
  await declareSubscriptions(sql, definitions, path);
  await saveSchedules(statementsOn(sql), schedules);
  const names = schedules.map(({ name }) => name);
  const topics = definitions.map(({ topic }) => topic);
  await (path === undefined ? markRemoved(sql, topics, names) : removeDeclared(sql, path, names));
}
