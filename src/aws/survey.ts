import { HOUR, SECOND } from '../core/duration.js';
import { knownJobs } from '../jobs/declare.js';
import type { Project } from '../jobs/project.js';
import { poll } from '../queue/leases.js';
import { countRecentFailures } from '../queue/read.js';
import { hasSubMinuteSlot, nextSlotIn } from '../schedule/tick.js';
import { fleetLimit } from '../worker/policy.js';
import type { Invocation } from './invocation.js';

export interface Survey {
  /** Milliseconds until a function is next needed, or null if never. */
  dueIn: number | null;
  /** How long, in seconds, the next message in line has been ready for. */
  backlogAge: number;
}

/** Frees expired leases, and finds when anything of the project's is next due. */
export async function survey({ queue: { db } }: Invocation, { definitions }: Project): Promise<Survey> {
  const jobs = knownJobs(definitions);
  const topics = definitions.map((definition) => ({ topic: definition.topic, limit: fleetLimit(definition, 0) }));
  const messages = (topics.length > 0 ? await poll(db, topics) : []).filter((due) => due !== null);
  const slot = (await hasSubMinuteSlot(db, jobs)) ? 0 : await nextSlotIn(db, jobs);
  const dues = slot === null ? messages : [...messages, slot];
  return {
    dueIn: dues.length > 0 ? Math.min(...dues) : null,
    backlogAge: Math.round(Math.max(0, ...messages.map((due) => -due)) / SECOND),
  };
}

/** A failure is reported for an hour, and at least until two sweeps have had the chance to see it. */
export function recentFailures({ queue, link }: Invocation): Promise<number> {
  return countRecentFailures(queue.db, Math.max(HOUR, 2 * (link?.sweepSeconds ?? 0) * SECOND));
}
