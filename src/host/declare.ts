import { isJob } from '../jobs/definition.js';
import type { KnownJobs } from '../schedule/plan.js';
import type { Declared } from '../store/store.js';
import type { Queue } from '../worker/api.js';
import type { Definition } from '../worker/attempt.js';
import { failureTopics } from '../worker/definition.js';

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

/** `path` is the file or folder that the definitions came from: what it no longer declares is removed. */
export function declaredBy(definitions: readonly Definition[], path?: string): Declared {
  const schedules = scheduled(definitions).map((job) => ({ ...job, name: job.topic, declared: true, payload: 'null' }));
  return { schedules, topics: definitions.map(({ topic }) => topic), path };
}

/** Stores the subscriptions and the schedules. */
export async function declare(
  { store, extensions }: Queue,
  definitions: readonly Definition[],
  path?: string,
): Promise<void> {
  await extensions.declareSubscriptions(definitions, path);
  await store.declare(declaredBy(definitions, path));
}
