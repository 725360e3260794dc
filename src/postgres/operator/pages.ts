// Pages of rows that are listed newest first. A cursor holds the sort key of the last row on the page before.
import { invalid } from '../../core/errors.js';
import { checkInteger } from '../../core/options.js';
import { show } from '../../core/text.js';
import type { Connection } from '../driver/connection.js';
import { type Statement, sql } from '../driver/sql.js';

export interface Paging {
  /** How many to give, up to 1,000. Default 50. */
  limit?: number;
  /** From the page before. */
  cursor?: string | null;
}

/** `created_at` as a cursor has it, to the microsecond. */
export const CURSOR_TIME = sql`to_char(created_at, 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"')`;
const TIME = /^[1-9]\d{3}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6}Z\n/;

/** The time and then the other parts of a cursor, which must match `rest`. */
export function readCursor(cursor: unknown, rest: RegExp): string[] | undefined {
  if (cursor === undefined || cursor === null) return undefined;
  const text = typeof cursor === 'string' ? Buffer.from(cursor, 'base64url').toString() : '';
  const time = TIME.exec(text)?.[0].trim() ?? '';
  const parts = new Date(time).toJSON()?.startsWith(time.slice(0, 23)) && rest.exec(text.slice(time.length + 1));
  if (parts) return [time, ...parts.slice(1)];
  throw invalid(`cursor ${show(cursor)} is not from an earlier page of this list.`);
}

/** `select` gives each row as JSON, and then its sort key with a line break after each part but the last. */
export async function readPage<Row>(
  db: Connection,
  select: Statement,
  limit: unknown = 50,
): Promise<{ rows: Row[]; cursor: string | null }> {
  const most = checkInteger('limit', limit, 1, 1000);
  const rows = await db.rows(sql`${select} limit ${most + 1}::int`);
  return {
    rows: rows.slice(0, most).map(([json]) => JSON.parse(json)),
    cursor: rows.length > most ? Buffer.from(rows[most - 1]?.[1]).toString('base64url') : null,
  };
}

/** `and` with a condition on a filter's field, if the field is given. */
export function and<T>(value: T | undefined, condition: (value: T) => Statement): Statement {
  return value === undefined ? sql`` : sql`and ${condition(value)}`;
}
