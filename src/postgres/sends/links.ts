import type { Connection } from '../driver/connection.js';
import { sql } from '../driver/sql.js';

/** A link that `ctx.link` has made. It is `busy` while its run has yet to take an earlier signal of the same name. */
export interface FollowedLink {
  state: 'open' | 'sent' | 'busy' | 'used' | 'expired' | 'ended';
  label: string;
  question: string | null;
  /** Whether another of the run's links has sent the same signal. */
  answered: boolean;
}

/** Reads a link, and with `press` sends its signal. Null if it has gone with its run. */
export async function followLink(
  db: Connection,
  run: string,
  name: string,
  press: boolean,
): Promise<FollowedLink | null> {
  return JSON.parse(await db.value(sql`select pushpop._follow_link(${run}::bigint, ${name}, ${press}::boolean)::text`));
}
