import type { Sql } from 'postgres';
import { Client } from './client.js';
import { codeOf, invalid, PushpopError } from './core/errors.js';
import { type LogSink, textSink } from './core/log.js';
import { checkFunction, checkInteger, checkOptions } from './core/options.js';
import { openPools } from './postgres/driver/pool.js';
import { checkSchema, migrate } from './postgres/migrate.js';
import type { Queue } from './worker/api.js';

export interface ConnectOptions {
  /** Whether to create or upgrade the schema. With false, it is only checked. Default true. */
  migrate?: boolean;
  /** The most connections to open, shared between Pushpop and `queue.sql`. A worker adds one to listen on. Default 16. */
  connections?: number;
  /** Takes each log entry. Default: lines on the console. */
  log?: LogSink;
}

/** Connects to a Postgres URL (default: `DATABASE_URL`), or uses your postgres.js 4 pool, which `close` then leaves open. */
export function connect(
  database: string | Sql | undefined = process.env.DATABASE_URL,
  options: ConnectOptions = {},
): Promise<Queue> {
  return openClient(database, options);
}

/** @internal `connect`, for a host. */
export async function openClient(database: string | Sql | undefined, options: ConnectOptions): Promise<Client> {
  checkOptions(options, ['migrate', 'connections', 'log']);
  if (!database)
    throw new PushpopError(
      'SETTING',
      'there is no database to connect to. Pass a URL, or set DATABASE_URL: only the pushpop command reads .env and starts the embedded Postgres. In a step or a handler, use ctx.queue.',
    );
  // Version 3 has no `batch`, and a transaction has no `reserve`.
  if (typeof database !== 'string' && !(typeof database === 'function' && 'batch' in database && 'reserve' in database))
    throw invalid(
      'connect takes a URL or a postgres.js 4 pool first, and its options second. With pg, Drizzle, Kysely, Prisma or postgres.js 3, give it the URL, and pass your transactions as tx.',
    );
  const log = checkFunction('log', options.log ?? textSink);
  const connections = checkInteger('connections', options.connections ?? 16, 3);

  const pools = typeof database === 'string' ? openPools(database, connections) : { own: database, users: database };
  const queue = new Client(pools, log);
  try {
    await checkSchema(queue.db).catch(async (error: unknown) => {
      if (options.migrate === false || codeOf(error) === 'DATABASE') throw error;
      // On the users' pool, which has no time-out: a migration may rightly take long.
      await migrate(pools.users);
      if (pools.users !== pools.own) await pools.users.close();
    });
    return queue;
  } catch (error) {
    await queue.close();
    throw error;
  }
}
