import { HOUR, SECOND } from '../core/duration.js';
import { knownJobs } from '../host/declare.js';
import { whatIsDue } from '../host/due.js';
import type { Project } from '../host/project.js';
import { countRecentFailures } from '../postgres/operator/find.js';
import { hasSubMinuteSlot } from '../postgres/schedules/tick.js';
import type { Invocation } from './invocation.js';

export interface Status {
  /** Milliseconds until a function is next needed, or null if never. */
  dueIn: number | null;
  /** How long, in seconds, the next message in line has been ready for. */
  backlogAge: number;
}

/** Frees expired leases, and finds when anything of the project's is next due. */
export async function readStatus({ queue }: Invocation, { definitions }: Project): Promise<Status> {
  const { messages, slot } = await whatIsDue(queue, definitions);
  const dues = [messages, (await hasSubMinuteSlot(queue.db, knownJobs(definitions))) ? 0 : slot].filter(
    (due) => due !== null,
  );
  return {
    dueIn: dues.length > 0 ? Math.min(...dues) : null,
    backlogAge: Math.round(Math.max(0, -(messages ?? 0)) / SECOND),
  };
}

/** A failure is reported for an hour, and at least until two sweeps have had the chance to see it. */
export function recentFailures({ queue, link }: Invocation): Promise<number> {
  return countRecentFailures(queue.db, Math.max(HOUR, 2 * (link?.sweepSeconds ?? 0) * SECOND));
}
