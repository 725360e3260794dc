// The driver sends an array as the text {a,b}. Where Postgres expects one value, that text is compared as it is, so
// `not in ($1)` would match every row.
import type { ISql } from 'postgres';
import { invalid } from '../../core/errors.js';

/** Strings, quoted names and comments, which a search of a statement passes over. It has one group. */
export const QUOTED = /\be'(?:[^'\\]|\\.|'')*'|'[^']*'|"[^"]*"|--[^\n]*|\/\*.*?\*\/|(\$(?:[a-z_]\w*)?\$).*?\1/.source;
const IN_LIST = new RegExp(String.raw`${QUOTED}|\b(not\s+)?in\s*\(\s*\$(\d+)\s*\)`, 'gis');

/** The numbers of the parameters that are given an array, and whose type holds one value. */
async function misfits(database: ISql, query: string, values: readonly unknown[], signal: AbortSignal) {
  const { types } = await database
    .unsafe(query, [...values] as never[], { simple: false })
    .signal(signal)
    .describe();
  // Booleans, dates, enums, addresses, numbers, strings and intervals.
  const single = await database`
    select oid::text from pg_catalog.pg_type
    where oid = any(${types.map(String)}::text[]::oid[])
      and (typcategory in ('B', 'D', 'E', 'I', 'N', 'S', 'T') or typname = 'uuid')`
    .transform(false)
    .values();
  const oids = single.map(([oid]) => Number(oid));
  return types.flatMap((oid, index) => (Array.isArray(values[index]) && oids.includes(oid) ? [index + 1] : []));
}

/** The statement, with `in ($1)` made to search an array. It refuses an array in any other place for one value. */
export async function withLists(
  database: ISql,
  query: string,
  values: readonly unknown[],
  signal: AbortSignal,
): Promise<string> {
  if (!values.some(Array.isArray)) return query;
  const lists = await misfits(database, query, values, signal);
  if (lists.length === 0) return query;
  const searching = query.replace(IN_LIST, (text, _tag, not, number) =>
    lists.includes(Number(number)) ? ` ${not ? '<> all' : '= any'}($${number})` : text,
  );
  const [left] = searching === query ? lists : await misfits(database, searching, values, signal);
  if (left === undefined) return searching;
  throw invalid(
    `the value for $${left} is an array, but the statement takes one value there. Write in ($${left}) or = any($${left}) to search it, or cast it, as in $${left}::text[] or $${left}::jsonb.`,
  );
}
