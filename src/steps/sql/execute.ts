import type postgres from 'postgres';
import type { ISql, Sql } from 'postgres';
import { PermanentError, PushpopError } from '../../core/errors.js';
import { parseJson } from '../../core/json.js';
import type { StepContext } from '../../jobs/step.js';
import { connectionRemedy, isTransient } from '../../postgres/driver/faults.js';
import { openPool, trusting } from '../../postgres/driver/pool.js';
import { quote } from '../provider.js';
import { withLists } from './lists.js';
import { withNumbers } from './numbers.js';
import { withRows } from './rows.js';
import type { SqlOptions } from './statement.js';

export interface Table {
  columns: string[];
  rows: unknown[][];
}

const TEXT_ARRAY = 1009;

/** The pools whose server has another style. A pool knows only what its last connection reported. */
const changed = new WeakSet<Sql>();

function open(options: SqlOptions): Sql {
  const { url, ca } = options;
  if (!url)
    throw new PushpopError(
      'SETTING',
      "sql: url has no value. Set its variable, or leave it out to use Pushpop's database.",
    );
  return openPool(
    String(url),
    { max: 1, ...('ca' in options ? trusting(ca, String(url), 'sql: ca') : {}) },
    'sql: url',
  );
}

/** A connection that writes dates in the one style that the driver reads. */
async function withIsoDates(pool: Sql): Promise<postgres.ReservedSql> {
  const connection = await pool.reserve();
  // Not waited for: the statement follows it, and fails too if the connection has.
  if (!pool.parameters.DateStyle?.toString().startsWith('ISO') || changed.has(pool)) {
    changed.add(pool);
    connection`set datestyle = 'ISO'`.catch(() => {});
  }
  return connection;
}

/** By type id: json, jsonb, and arrays of each. The driver's own would round a long number. */
function jsonParsers(pool: Sql): Record<number, (text: string) => unknown> {
  const each = (item: unknown): unknown => (Array.isArray(item) ? item.map(each) : item && parseJson(String(item)));
  const array = (text: string): unknown => each(pool.options.parsers[TEXT_ARRAY]?.(text));
  return { 114: parseJson, 3802: parseJson, 199: array, 3807: array };
}

function explain(error: unknown): PushpopError {
  if (error instanceof PushpopError && error.code === 'INVALID') return new PermanentError(`sql: ${error.message}`);
  const { message, code = '', severity, hint, routine } = error as Partial<postgres.PostgresError>;
  const reason = `sql: ${quote(message || code)}${severity ? ` (${code})` : ''}.`;
  const setup = connectionRemedy(error, 'url');
  // From Postgres itself, which names its routine, 08P01 is a statement with more placeholders than values. A pooler
  // gives that code to all of its own errors.
  const final = code === '08P01' && (routine !== undefined || setup !== undefined);
  if (!final && isTransient(error)) return new PushpopError('DATABASE', reason);
  const remedy =
    code === '42601' && routine === 'exec_parse_message'
      ? 'Give each statement its own step, or join them with a with clause.'
      : code === '25001' || code === '2D000'
        ? 'Pass transaction: false.'
        : hint
          ? `${quote(hint)}.`
          : routine && severity !== 'FATAL'
            ? undefined
            : setup;
  return new PermanentError(remedy ? `${reason} ${remedy}` : reason);
}

/** Runs the statement. On Pushpop's database, it commits together with the step's response. */
export async function execute(options: SqlOptions, ctx: StepContext): Promise<Table> {
  const other = 'url' in options ? open(options) : undefined;
  let reserved: postgres.ReservedSql | undefined;
  try {
    if (other || options.transaction === false) reserved = await withIsoDates(other ?? ctx.queue.sql);
    // Always in the transaction, because a select can write too, through a function.
    const database: ISql = reserved ?? (await ctx.transaction());
    const given = { query: options.query, values: [...(options.values ?? [])] };
    const { query: text, values } = await withRows(database, (other ?? ctx.queue.sql).options, given, ctx.signal);
    const query = await withLists(database, text, values, ctx.signal);
    const result = await database
      // The extended protocol, in which the server refuses more than one statement.
      .unsafe(query, values as postgres.ParameterOrJSON<never>[], { simple: false })
      .signal(ctx.signal)
      .parsers(jsonParsers(other ?? ctx.queue.sql))
      .values();
    const columns = result.columns ?? [];
    return {
      columns: columns.map(({ name }) => name),
      rows: Array.from(result, (row) => columns.map(({ type }, index) => withNumbers(row[index], type))),
    };
  } catch (error) {
    ctx.signal.throwIfAborted();
    throw explain(error);
  } finally {
    reserved?.release();
    await other?.end({ timeout: 5 });
  }
}
