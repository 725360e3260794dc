// The consumers that are at work, as Postgres knows them.
//
// No push is missed. A pusher commits and then looks for a consumer that is taking work; a consumer stops counting as
// one and then looks for work. So at least one of them sees the other.

import { SECOND } from '../core/duration.js';
import { isLoopback } from '../core/loopback.js';
import type { Connection } from '../postgres/driver/connection.js';
import { sql } from '../postgres/driver/sql.js';
import { notePresence, PRESENCE_MS } from '../postgres/operator/presence.js';
import type { Link } from './link.js';

/** The stored state of a consumer that has been invoked and has not started. */
export const INVOKED = 'summoned';

export type ConsumerState = typeof INVOKED | 'taking' | 'finishing';

/** Reserves a place, if a consumer should be invoked. With `another`, even though some are taking work already. */
export function reserve(db: Connection, cap: number, another: boolean): Promise<string | null> {
  return db.value(sql`select pushpop._summon(${cap}::int, ${another}::bool, ${PRESENCE_MS}::float8)::text`);
}

/** Takes a place, or gives null when the cap has been reached. */
export function register(db: Connection, cap: number): Promise<string | null> {
  return db.value(sql`select pushpop._enlist(${cap}::int, ${PRESENCE_MS}::float8)::text`);
}

/** Keeps a place, or takes it back after an outage. Resolves to whether no consumer that is taking work is older. */
export async function report(db: Connection, place: string, state: 'taking' | 'finishing'): Promise<boolean> {
  await notePresence(db, place, { state });
  return db.value(sql`
    select not exists (
      select from pushpop.consumers where id < ${place}::bigint and state = 'taking' and expires_at > pushpop._now())`);
}

/** A stage runs nothing while it is idle, so each tick vouches for it until the next two are overdue. */
export async function noteStage(db: Connection, { deployment, sweepSeconds, databaseUrl }: Link): Promise<void> {
  // The database of `sst dev` is the laptop's own, where previews are welcome once it has stopped.
  if (URL.canParse(databaseUrl) && isLoopback(new URL(databaseUrl).hostname)) return;
  const stage = { state: 'deployed', name: `the deployed stage ${deployment}` } as const;
  await notePresence(db, '0', stage, (2 * sweepSeconds + 60) * SECOND);
}

export async function statesAtWork(db: Connection): Promise<ConsumerState[]> {
  const rows = await db.rows(
    sql`select state from pushpop.consumers where expires_at > pushpop._now() and state not in ('working', 'deployed')`,
  );
  return rows.map(([state]) => state);
}
