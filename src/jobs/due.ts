import { reasonOf } from '../queue/database.js';
import { poll } from '../queue/leases.js';
import { nextSlotIn } from '../schedule/tick.js';
import type { Queue } from '../worker/api.js';
import type { Definition } from '../worker/attempt.js';
import { fleetLimit } from '../worker/policy.js';
import { knownJobs } from './declare.js';

/** Frees expired leases, then gives the milliseconds until the next message and the next slot are due, or null for never. */
export async function whatIsDue(
  { db: sql, log }: Queue,
  definitions: readonly Definition[],
): Promise<Record<'messages' | 'slot', number | null>> {
  const topics = definitions.map((definition) => ({ topic: definition.topic, limit: fleetLimit(definition, 0) }));
  const report = ({ topic }: { topic: string }, error: unknown): void =>
    log.error(`cannot tell what is due: ${reasonOf(error)}`, { job: topic });
  const dues = (await poll(sql, topics, 0, report)).filter((due) => due !== null);
  return { messages: dues.length > 0 ? Math.min(...dues) : null, slot: await nextSlotIn(sql, knownJobs(definitions)) };
}
