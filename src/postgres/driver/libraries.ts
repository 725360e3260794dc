// Makes a `TextConnection` of an application's transaction. Libraries are known by their shape, and none is imported.
// Only text goes in and comes out, so their parsers, serializers and plugins make no difference.
import type { ISql, TransactionSql } from 'postgres';
import { codeOf, invalid, PushpopError, reasonOf } from '../../core/errors.js';
import { show } from '../../core/text.js';
import { type TextConnection, TransactionConnection } from './connection.js';
import { List, type Parameter, render, type Statement } from './sql.js';

type Method = (...args: never[]) => unknown;

/** A transaction of postgres.js 3 or 4, `pg`, Drizzle, Kysely or Prisma. */
export type Transaction =
  | ISql
  | { unsafe: Method; savepoint: Method }
  | { unsafe: Method; release: Method }
  | { query: Method; escapeLiteral: Method }
  | { execute: Method; rollback: Method; setTransaction: Method }
  | { executeQuery: Method; isTransaction: true }
  | { $queryRawUnsafe: Method; $connect?: undefined };

/** What is used of each library. */
interface Libraries {
  unsafe(text: string, values: unknown[]): { transform?(on: false): unknown; raw(): Promise<object[]> };
  typed(value: unknown, oid: number): unknown;
  options?: { max?: number };
  query(config: object): Promise<{ rows: object[] }>;
  _?: { session?: { client?: unknown } };
  withoutPlugins(): { executeQuery(query: object): Promise<{ rows: object[] }> };
  $queryRawUnsafe(text: string, ...values: unknown[]): Promise<object[]>;
  [other: string]: unknown;
}

type Run = (text: string, values: (string | null)[]) => Promise<object[]>;

const WHAT_TO_PASS =
  'Pass what your callback is given by sql.begin (postgres.js), db.transaction (Drizzle), db.transaction().execute (Kysely) or prisma.$transaction, or a pg client after BEGIN.';

function refuse(what: string): PushpopError {
  return invalid(`tx must be an open transaction, not ${what}. ${WHAT_TO_PASS}`);
}

/** Throws for what is plainly none; the rest is refused by the server. */
export function connectionIn(transaction: unknown): TextConnection {
  const tx = Object(transaction) as Libraries;
  if (typeof tx === 'function' && 'unsafe' in tx) return onPostgresJs(tx);
  if (tx.$queryRawUnsafe !== undefined) {
    if (tx.$connect) throw refuse('a PrismaClient');
    return guarded((text, values) => tx.$queryRawUnsafe(text, ...values));
  }
  if (tx.executeQuery) {
    if (!tx.isTransaction) throw refuse("Kysely's db");
    return guarded(async (sql, parameters) => {
      const query = { kind: 'RawNode', sqlFragments: [sql], parameters: [] };
      return (await tx.withoutPlugins().executeQuery({ sql, parameters, query, queryId: { queryId: 'pushpop' } })).rows;
    });
  }
  // Before `pg`, because Drizzle has a `query` too.
  if (tx._?.session) {
    if (!tx.rollback) throw refuse("Drizzle's db");
    return onDrizzle(tx._.session);
  }
  if ('totalCount' in tx) throw refuse('a pg Pool');
  if (typeof tx.query === 'function' && tx.escapeLiteral) {
    const types = { getTypeParser: () => String };
    return guarded(async (text, values) => (await tx.query({ text, values, types, rowMode: 'array' })).rows);
  }
  // An object is not shown, since it may hold a password.
  throw refuse(tx === transaction ? `an unknown ${typeof tx}` : show(transaction));
}

function onDrizzle(session: { client?: unknown }): TextConnection {
  try {
    return connectionIn(session.client);
  } catch {
    const kind = Reflect.get(session.constructor, Symbol.for('drizzle:entityKind')) ?? 'unknown';
    throw invalid(
      `tx is a transaction of Drizzle on a driver that Pushpop cannot use (${kind}). Use drizzle-orm/node-postgres or drizzle-orm/postgres-js, with a pool of pg or postgres.js.`,
    );
  }
}

function onPostgresJs(tx: Libraries): TextConnection {
  // Version 4 sends nothing for a transaction that has ended, so it needs no guard.
  if (tx.savepoint && tx.batch) {
    const own = new TransactionConnection(tx as unknown as TransactionSql);
    return {
      text: (statement) => own.text(statement).catch(explain),
      together: (action) => own.together(action).catch(explain),
    };
  }
  // The driver allows BEGIN by hand on a pool of one connection, as on a reserved one.
  if (tx.end && tx.options?.max !== 1) throw refuse('a postgres.js pool');
  const run: Run = async (text, values) => {
    const typed = values.map((value) => tx.typed(value, 25));
    const query = tx.unsafe(text, typed);
    query.transform?.(false);
    return query.raw();
  };
  return guarded(run, { pipelined: true });
}

/**
 * Most libraries go on sending statements before BEGIN and after COMMIT, and each then commits by itself. So a first
 * statement leaves a mark that lasts as long as the transaction, and the others fail unless they find it.
 */
function guarded(run: Run, { pipelined = false } = {}): TextConnection {
  let marked: Promise<unknown> | undefined;
  const send = async (statement: Statement): Promise<string> => {
    marked ??= run("select set_config('pushpop.tx', 'on', true)", []);
    if (!pipelined) await marked;
    const values: (string | null)[] = [];
    const text = render(statement, (parameter) => placeholder(values.push(asText(parameter)), parameter));
    const [, rows] = await Promise.all([marked, run(text, values)]);
    return String(Object.values(rows[0] ?? {})[0] ?? '');
  };
  const connection: TextConnection = {
    text: (statement) => send(statement).catch(explain),
    // An error from the server has failed the transaction already, but a library's own time-out has not. A savepoint
    // would not do: rolling back to it also undoes whatever the caller has run in the meantime.
    together: (action) =>
      action(connection).catch(async (error: unknown) => {
        await run("do $$ begin raise 'a push of many messages was left unfinished'; end $$", []).catch(() => {});
        throw error;
      }),
  };
  return connection;
}

function placeholder(n: number, value: Parameter): string {
  const text = n === 1 ? 'pushpop._in_transaction($1::text)' : `$${n}::text`;
  return value instanceof List ? `${text}::${value.type}` : text;
}

function asText(value: Parameter): string | null {
  if (!(value instanceof List)) return value;
  const quoted = value.items?.map((item) =>
    typeof item === 'string'
      ? `"${item.replace(/["\\]/g, '\\$&')}"`
      : `"\\\\x${Buffer.from(item as Uint8Array).toString('hex')}"`,
  );
  return quoted ? `{${quoted.join(',')}}` : null;
}

interface PrismaError {
  meta?: { code?: string; message?: string; driverAdapterError?: { cause?: Record<string, string> } };
}

/** Unwraps Pushpop's own errors. Any other stays as its library made it, for the caller's code to recognise. */
function explain(error: unknown): never {
  const { meta } = Object(error) as PrismaError;
  const wrapped = meta?.driverAdapterError?.cause;
  const code = wrapped?.originalCode ?? meta?.code ?? codeOf(error);
  if (code === 'PP001') throw new PushpopError('LEASE_LOST', 'the lease is lost.');
  if (code === 'PP002') throw invalid(wrapped?.originalMessage ?? meta?.message ?? reasonOf(error));
  if (code === 'PP003') throw refuse('a connection before BEGIN, or a transaction that has ended');
  // Kysely's errors have no code.
  const ended = /^(Connection is already released|Transaction is already (committed|rolled back))/;
  if (['UNSAFE_TRANSACTION', 'P2028'].includes(code) || ended.test(reasonOf(error))) {
    const { message } = refuse('a transaction that has ended or timed out');
    throw new PushpopError('INVALID', message, { cause: error });
  }
  throw error;
}
