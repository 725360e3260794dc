import { count } from '../../core/text.js';
import { readId } from '../../message/info.js';
import type { LogLine } from '../../message/log-lines.js';
import { MOST_LINES } from '../../message/log-lines.js';
import type { Connection } from '../driver/connection.js';
import { sql } from '../driver/sql.js';

/** A message's lines, oldest first, with a warning wherever some were cut. */
export async function readLogs(db: Connection, id: unknown): Promise<LogLine[]> {
  const rows = await db.rows(sql`
    select claim, lease::text, n, floor(1000 * extract(epoch from logged_at))::text, line::text
    from pushpop.logs where message_id = ${readId(id)}::bigint
    order by claim desc, logs.lease desc, n desc limit ${MOST_LINES}::int`);
  const lines: LogLine[] = [];
  let before = { lease: '', n: 0, ms: 0 };
  for (const [claim, lease, n, at, json] of rows.toReversed()) {
    // Each write's own delay is in its lines' times, which must not make them run backwards.
    const ms = Math.max(before.ms, Number(at));
    const line: LogLine = { time: new Date(ms), ...JSON.parse(json) };
    const missing = n - 1 - (lease === before.lease ? before.n : 0);
    const earlierClaims = lines.length === 0 && claim > 1;
    if (missing > 0 || earlierClaims) {
      const what = earlierClaims ? 'Earlier lines' : count(missing, 'line');
      lines.push({ ...line, level: 'warn', message: `${what} cut here: only the newest are kept.`, fields: {} });
    }
    lines.push(line);
    before = { lease, n, ms };
  }
  return lines;
}
