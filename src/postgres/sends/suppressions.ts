import { checkChoice, checkOptions } from '../../core/options.js';
import { readList, readRecipient } from '../../sends/recipient.js';
import { REASONS, type Suppression, type SuppressionReason } from '../../sends/records.js';
import type { Connection } from '../driver/connection.js';
import { sql } from '../driver/sql.js';
import { and, CURSOR_TIME, type Paging, readCursor, readPage } from '../operator/pages.js';

export interface SuppressOptions {
  /** The one list that it is for. Default: all that is sent. */
  list?: string | undefined;
}

/** Which suppressions are meant. One must match every field that is given. */
export interface SuppressionFilter extends Paging {
  /** An email address in any case, or a phone number with its `+`. */
  address?: string;
  list?: string;
  reason?: SuppressionReason;
}

export interface SuppressionPage {
  suppressions: Suppression[];
  /** Pass it back for the next page. Null on the last. */
  cursor: string | null;
}

export const SUPPRESSION_FIELDS = ['address', 'list', 'reason', 'limit', 'cursor'];

/** Checks the arguments of `suppress` and `unsuppress`. */
export function readSuppression(
  address: unknown,
  options: SuppressOptions,
): [address: string, list: string | undefined] {
  checkOptions(options, ['list']);
  // A row of `suppressions` can be given back as it is, with null for all.
  return [readRecipient('the address', address), readList(options.list ?? undefined)];
}

/** Resolves to whether that changed anything. */
export function suppress(
  db: Connection,
  address: string,
  { list, reason, tenant }: SuppressOptions & { reason: SuppressionReason; tenant?: string | undefined },
): Promise<boolean> {
  return db.value(sql`select pushpop._suppress(${address}, ${list}, ${reason}, ${tenant}) is not null`);
}

/** Resolves to whether there was one. With a `reason`, one that has another stays. */
export async function unsuppress(
  db: Connection,
  address: string,
  { list = '', reason }: SuppressOptions & { reason?: SuppressionReason },
): Promise<boolean> {
  const only = and(reason, (reason) => sql`reason = ${reason}`);
  return (
    (await db.run(sql`delete from pushpop.suppressions where address = ${address} and list = ${list} ${only}`)) > 0
  );
}

export async function listSuppressions(db: Connection, filter: SuppressionFilter): Promise<SuppressionPage> {
  checkOptions(filter, SUPPRESSION_FIELDS);
  const after = readCursor(filter.cursor, /^([!-~]+)\n([^\0]*)$/);
  const select = sql`
    select json_build_object('address', address, 'list', nullif(list, ''), 'reason', reason, 'createdAt', created_at)::text,
           ${CURSOR_TIME} || chr(10) || address || chr(10) || list
    from pushpop.suppressions
    where true
      ${and(filter.address, (address) => sql`address = ${readRecipient('address', address)}`)}
      ${and(filter.list, (list) => sql`list = ${readList(list)}`)}
      ${and(filter.reason, (reason) => sql`reason = ${checkChoice('reason', reason, REASONS)}`)}
      ${and(after, ([time, address, list]) => sql`(created_at, address, list) < (${time}::timestamptz, ${address}, ${list})`)}
    order by created_at desc, address desc, list desc`;
  const { rows, cursor } = await readPage<Suppression>(db, select, filter.limit);
  return { suppressions: rows.map((row) => ({ ...row, createdAt: new Date(row.createdAt) })), cursor };
}
