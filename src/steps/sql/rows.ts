// Bulk inserts. Each column travels as one array, so any number of rows is one statement with a few parameters.
import type { ISql, Sql } from 'postgres';
import { invalid } from '../../core/errors.js';
import { show } from '../../core/text.js';
import { QUOTED } from './lists.js';

// A symbol, so that no JSON from outside can pass for one.
const ROWS = Symbol.for('pushpop.sql.rows');
const PLACEHOLDER = new RegExp(String.raw`${QUOTED}|(?<![\w$])\$(\d+)`, 'gis');
const TEXT = 25;

/** What `sql.rows` returns. It stands for the columns and the values of an insert. */
interface SqlRows {
  readonly columns: readonly string[];
  readonly rows: readonly (readonly unknown[])[];
}

const isRows = (value: unknown): value is SqlRows => typeof value === 'object' && value !== null && ROWS in value;

/** Refuses what the driver would send as nonsense. */
export function checkValue(what: string, value: unknown): void {
  if (value === undefined) throw invalid(`${what} is undefined. Pass null for SQL's null.`);
  if (value instanceof Set || value instanceof Map) {
    throw invalid(`${what} is a ${value.constructor.name}. Pass an array or a plain object.`);
  }
  if (typeof value === 'function' || typeof value === 'symbol' || value instanceof Promise) {
    throw invalid(`${what} must be data, not a function, a promise or another query.`);
  }
}

export function readRows(given: readonly object[]): object {
  if (!Array.isArray(given)) throw invalid(`sql.rows takes an array of objects, not ${show(given)}.`);
  const names = new Set<string>();
  for (const [index, row] of given.entries()) {
    if (typeof row !== 'object' || row === null || Array.isArray(row) || Object.keys(row).length === 0)
      throw invalid(`sql.rows: row ${index + 1} must be an object with a key for each column, not ${show(row)}.`);
    for (const name of Object.keys(row)) names.add(name);
  }
  const columns = [...names];
  // Postgres would cut a long name short, and might then find another column.
  const odd = columns.find((name) => name === '' || name.includes('\0') || Buffer.byteLength(name) > 63);
  if (odd !== undefined) throw invalid(`sql.rows: ${show(odd)} cannot be a column's name.`);
  const labels = columns.map((name) => [name, `sql.rows: ${show(name)} in row`] as const);
  const rows = given.map((row, index) =>
    labels.map(([name, label]) => {
      const value = Object.hasOwn(row, name) ? row[name] : undefined;
      checkValue(`${label} ${index + 1}`, value);
      return value;
    }),
  );
  return { columns, rows, [ROWS]: true };
}

/** The statement and its values, with each `sql.rows` made into a list of columns and a select that gives the rows. */
export async function withRows(
  database: ISql,
  { serializers }: Sql['options'],
  statement: { query: string; values: unknown[] },
  signal: AbortSignal,
): Promise<{ query: string; values: unknown[] }> {
  const values = [...statement.values];
  /** By placeholder. The first column keeps that number, and the others take new ones. */
  const bulks = new Map<number, SqlRows & { numbers: number[] }>();
  for (const [index, value] of statement.values.entries()) {
    if (!isRows(value)) continue;
    values[index] = null;
    bulks.set(index + 1, { ...value, numbers: value.columns.map((_, at) => (at ? values.push(null) : index + 1)) });
  }
  if (bulks.size === 0) return statement;

  const write = (source: (numbers: number[]) => string): string =>
    statement.query.replace(PLACEHOLDER, (text, _tag, number) => {
      const bulk = bulks.get(Number(number));
      if (!bulk) return text;
      // The rest of the statement still runs when there are no rows.
      if (bulk.rows.length === 0) return ` select where $${number}::boolean `;
      return ` (${bulk.columns.map((name) => `"${name.replaceAll('"', '""')}"`)}) ${source(bulk.numbers)} `;
    });

  // Postgres gives the columns' types when it is asked about an insert of one row, which is not run.
  const oneRow = write((numbers) => `values (${numbers.map((number) => `$${number}`)})`);
  const { types } = await database
    .unsafe(oneRow, [...values] as never[], { simple: false })
    .signal(signal)
    .describe();
  // With -1 a name has no length, so a value that is too long is refused by its column, and not cut by the cast.
  const names = await database`
    select pg_catalog.format_type(id, -1) from unnest(${types.map(String)}::text[]::oid[]) with ordinality t(id, n) order by n`
    .transform(false)
    .values();

  for (const { rows, numbers } of bulks.values()) {
    for (const [at, number] of numbers.entries()) {
      const serialize = serializers[types[number - 1] ?? TEXT] ?? serializers[TEXT];
      values[number - 1] = rows.map((row) => (row[at] === null ? null : serialize?.(row[at])));
    }
  }
  const query = write((numbers) => {
    const casts = numbers.map((number) => `c${number}::${names[number - 1]?.[0]}`);
    return `select ${casts} from unnest(${numbers.map((number) => `$${number}::text[]`)}) given(${numbers.map((number) => `c${number}`)})`;
  });
  return { query, values };
}
