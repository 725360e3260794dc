// An alert's memory as it is stored. Release 0.2 reads and writes `baseline` and `streak`, so those are kept apart.
import type { Memory } from '../../alerts/alert.js';
import type { Verdict } from '../../alerts/judge.js';
import { storableText } from '../../message/errors.js';
import type { News, StoredAlert } from '../../store/alerts.js';
import { decodeValue, encodeValue } from '../../worker/values.js';

export interface StoredMemory extends Memory {
  /** The newest checks, each as its run's id and its place there. One that is made again after a crash counts once. */
  seen?: string[];
  /** The newest slot that it has judged. */
  slot?: number | undefined;
}

interface Shared {
  baseline: number | null;
  streak?: { runs: number; since: Date; saidAt?: Date };
}

const QUIET = encodeValue('the memory', { baseline: null });

export function readMemory({ state, shared, createdAt, incident }: StoredAlert): StoredMemory {
  const memory = state === null ? { heardAt: createdAt } : JSON.parse(state);
  // Its incident was closed while the alert was out of the code. If things are still bad, it fires anew.
  if (memory.incident && incident === null) return { ...memory, baseline: null, incident: undefined, rows: undefined };
  if (shared === null || shared === QUIET) return Object.assign(memory, { baseline: null });
  const { baseline, streak } = decodeValue(JSON.parse(shared)) as Shared;
  const times = streak && { since: streak.since.getTime(), saidAt: streak.saidAt?.getTime() };
  return { ...memory, baseline, streak: streak && { ...streak, ...times } };
}

export function stateOf({ baseline: _, streak: __, ...own }: StoredMemory): string {
  return JSON.stringify(own);
}

function sharedOf({ baseline, streak }: Memory): string {
  if (!streak) return baseline === null ? QUIET : encodeValue('the memory', { baseline });
  const { runs, since, saidAt } = streak;
  const said = saidAt === undefined ? {} : { saidAt: new Date(saidAt) };
  return encodeValue('the memory', { baseline, streak: { since: new Date(since), runs, ...said } } satisfies Shared);
}

/** Undefined for a check that has changed nothing but the alert's own row, as most do. */
export function newsOf(
  stored: StoredAlert,
  { memory, said }: Verdict,
  { name, place, ordered }: { name: string; place: string; ordered: boolean },
): News | undefined {
  const { incident, streak } = memory;
  const shared = sharedOf(memory);
  const shares = shared !== (stored.shared ?? QUIET) || (stored.state === null && stored.shared !== null);
  if (!shares && !said && !incident && stored.incident === null) return undefined;

  const message = said && storableText(said.message, 2000);
  const open = incident &&
    streak && {
      level: incident.level,
      message: storableText(`${name}: ${incident.reason}`, 2000),
      since: new Date(streak.since),
    };
  // One that 0.2 fired may recover at the first check that knows of incidents.
  const unrecorded = said && message && stored.incident === null && { level: said.level, since: said.since, message };
  return {
    ...(shares && { seen: stored.shared, shared }),
    incident: open || unrecorded || undefined,
    ends: !incident,
    said: said && { status: said.status, message: message as string, place, ordered },
  };
}
