import postgres, { type ISql, type Sql } from 'postgres';
import { PermanentError, PushpopError } from '../../core/errors.js';
import { keepSecret } from '../../core/secrets.js';
import type { StepContext } from '../../jobs/step.js';
import { quote } from '../provider.js';
import { withNumbers } from './numbers.js';
import type { SqlOptions } from './statement.js';

export interface Table {
  columns: string[];
  rows: unknown[][];
}

/** States that may pass: a lost connection, a deadlock, a lack of resources or a lock, a shutdown, a failover. */
const PASSING = /^(080|40|53|57|58|55P03|55006|25006)/;
const FORM = 'Write it like postgres://user:password@host:5432/database, with the password percent-encoded.';

function open(url: unknown): Sql {
  if (!url)
    throw new PushpopError(
      'SETTING',
      "sql: url has no value. Set its variable, or leave it out to use Pushpop's database.",
    );
  const unusable = new PushpopError('SETTING', `sql: url cannot be read. ${FORM}`);
  if (typeof url !== 'string' || !/^postgres(ql)?:\/\//.test(url)) throw unusable;
  try {
    const pool = postgres(url, { max: 1, prepare: false, connect_timeout: 10, onnotice: () => {} });
    const password: unknown = pool.options.pass;
    // A stock password is a common word, and would be blanked out of every message.
    if (typeof password === 'string' && !['postgres', 'password', pool.options.user].includes(password)) {
      keepSecret(password);
    }
    return pool;
  } catch {
    throw unusable;
  }
}

function explain(error: unknown): PushpopError {
  const { message, code = '', severity, hint, routine } = error as Partial<postgres.PostgresError>;
  const reason = `sql: ${quote(message || code)}${severity ? ` (${code})` : ''}.`;
  // With no severity it is not the server's: either the connection failed, or the driver could not write a value.
  const passing = severity ? PASSING.test(code) : /^(E(?!RR_)|CONNECT|QUE(RY|UE)_TIMEOUT|TLS_)/.test(code);
  if (passing) return new PushpopError('DATABASE', reason);
  const remedy =
    code === '42601' && routine === 'exec_parse_message'
      ? 'Give each statement its own step, or join them with a with clause.'
      : code === '25001' || code === '2D000'
        ? 'Pass transaction: false.'
        : hint && `${quote(hint)}.`;
  return new PermanentError(remedy ? `${reason} ${remedy}` : reason);
}

/** Runs the statement. On Pushpop's database, it commits together with the step's response. */
export async function execute(options: SqlOptions, ctx: StepContext): Promise<Table> {
  const other = 'url' in options ? open(options.url) : undefined;
  try {
    // Always in the transaction, because a select can write too, through a function.
    const database: ISql = other ?? (options.transaction === false ? ctx.queue.sql : await ctx.transaction());
    const result = await database
      // The extended protocol, in which the server refuses more than one statement.
      .unsafe(options.query, [...(options.values ?? [])] as postgres.ParameterOrJSON<never>[], { simple: false })
      .signal(ctx.signal)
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
    await other?.end({ timeout: 5 });
  }
}
