import type { ISql, PendingQuery, Row, TransactionSql } from 'postgres';
import { List, render, type Statement, sql } from './sql.js';

/** Each row is an array of its values. `count` is how many rows the statement found or changed. */
export type Rows = Awaited<ReturnType<PendingQuery<Row[]>['values']>>;

/** The little that pushing, signalling and scheduling need, so that they can run in any library's transaction. */
export interface TextConnection {
  /** Runs a statement that gives one text value, or no row. Its lists hold no NULL, which a session could read as text. */
  text(statement: Statement): Promise<string>;
  /** Runs several, of which all or none take effect. */
  together<T>(action: (tx: TextConnection) => Promise<T>): Promise<T>;
}

/** Where statements are sent: a pool, or a transaction. */
export abstract class Connection implements TextConnection {
  abstract readonly inTransaction: boolean;

  abstract rows(statement: Statement): Promise<Rows>;

  abstract together<T>(action: (tx: TransactionConnection) => Promise<T>): Promise<T>;

  /** The first value of the first row. */
  async value<T>(statement: Statement): Promise<T> {
    return (await this.rows(statement))[0]?.[0] as T;
  }

  text(statement: Statement): Promise<string> {
    return this.value(statement);
  }

  /** Resolves to how many rows the statement has changed. */
  async run(statement: Statement): Promise<number> {
    return (await this.rows(statement)).count;
  }
}

const OIDS = { text: 25, 'text[]': 1009, 'bytea[]': 1001 };

/** The driver's query for a statement, not yet sent. `lists` gets the copies of its lists that the driver holds. */
export function toQuery(
  driver: ISql,
  statement: Statement,
  mayPrepare: boolean,
  lists?: unknown[][],
): PendingQuery<Row[]> {
  const parameters: unknown[] = [];
  const text = render(statement, (parameter) => {
    if (!(parameter instanceof List)) return `$${parameters.push(driver.typed(parameter, OIDS.text))}`;
    const items = parameter.items?.slice() ?? null;
    if (items) lists?.push(items);
    return `$${parameters.push(driver.typed(items, OIDS[parameter.type]))}`;
  });
  const query = driver.unsafe<Row[]>(text, parameters as never[], {
    prepare: mayPrepare && statement.frequent,
    simple: false,
  });
  // A user's pool may transform names and values.
  query.transform(false).values();
  return query;
}

/** A transaction of postgres.js 4, be it Pushpop's or the application's. Statements are sent in the order of the calls. */
export class TransactionConnection extends Connection {
  readonly inTransaction = true;

  /** A pool that is set not to prepare statements never does, whatever `mayPrepare` says. */
  constructor(
    readonly driver: TransactionSql,
    readonly mayPrepare = true,
  ) {
    super();
  }

  rows(statement: Statement): Promise<Rows> {
    return toQuery(this.driver, statement, this.mayPrepare).execute() as Promise<unknown> as Promise<Rows>;
  }

  /** This makes a savepoint. */
  together<T>(action: (tx: TransactionConnection) => Promise<T>): Promise<T> {
    return this.driver.begin((inner) => action(new TransactionConnection(inner, this.mayPrepare))) as Promise<T>;
  }

  /** Runs any number of statements that have no parameters. */
  async script(text: string): Promise<void> {
    await this.driver.unsafe(text).simple();
  }
}

/**
 * Runs `action` as the rest of a transaction that takes locks which others need. Should this process freeze or lose its
 * network in the middle, Postgres ends the transaction, and nobody waits for it for ever.
 */
export async function promptly<T>(tx: Connection, action: () => Promise<T>): Promise<T> {
  const [, result] = await Promise.all([tx.run(sql`set local idle_in_transaction_session_timeout = '10s'`), action()]);
  return result;
}

/** The database's clock, which is the only one that decides what is due. */
export async function databaseTime(db: TextConnection): Promise<Date> {
  return new Date(Number(await db.text(sql`select floor(1000 * extract(epoch from pushpop._now()))::text`)));
}
