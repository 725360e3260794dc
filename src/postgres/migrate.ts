import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, PushpopError, reasonOf } from '../core/errors.js';
import type { Connection, TransactionConnection } from './driver/connection.js';
import { Database, settings } from './driver/database.js';
import { TREE, withoutBlocking } from './driver/locks.js';
import type { Pool } from './driver/pool.js';
import { unreachable } from './driver/pool.js';
import { sql } from './driver/sql.js';
import { functions, migrations } from './migrations.generated.js';

/** The schema version that this code was written for. */
const SCHEMA_VERSION = migrations.length;

/** The database's schema version. Refuses a newer one that has said it no longer serves this code. */
async function readVersion(db: Connection): Promise<number> {
  // Asks the catalog's tables, since `to_regclass` may not see what committed while this transaction waited for its lock.
  const exists = sql`select exists (select from pg_tables where schemaname = 'pushpop' and tablename = 'migrations')`;
  if (!(await db.value(exists))) return 0;
  const [[version, needs] = []] = await db.rows(sql`
    select coalesce(max(version), 0), coalesce(max(oldest_code), 0) from pushpop.migrations`);
  if (needs > SCHEMA_VERSION) {
    throw new PushpopError(
      'SCHEMA',
      `the database has Pushpop schema ${version}, which needs code written for schema ${needs} or later; this is written for ${SCHEMA_VERSION}. Upgrade the pushpop package.`,
    );
  }
  return version;
}

/**
 * How the stored functions compare with this code's, in a database that has every migration. Newer ones are `'fit'`.
 * Two branches can reach one revision with `'other'` texts.
 */
async function compareFunctions(db: Connection): Promise<'fit' | 'older' | 'other'> {
  const [[revision, digest] = []] = await db.rows(sql`select revision, digest from pushpop.functions`);
  if (revision !== functions.revision) return revision > functions.revision ? 'fit' : 'older';
  return digest === functions.digest ? 'fit' : 'other';
}

/** A paused Aurora takes about 15 s to resume, so a server that does not answer is given this long. */
const RESUMING = 20_000;

async function describeServer(db: Database): Promise<[number: number, version: string, encoding: string]> {
  for (const until = performance.now() + RESUMING; ; await sleep(250)) {
    try {
      const [row] = await db.rows(sql`
        select current_setting('server_version_num')::int, current_setting('server_version'), current_setting('server_encoding')`);
      return row as never;
    } catch (error) {
      const starting = ['CONNECT_TIMEOUT', '57P03'].includes(codeOf(error));
      if (!starting || performance.now() > until) throw unreachable(db.pool, error);
    }
  }
}

/** Throws unless the server answers, and is one that Pushpop can use. */
export async function checkServer(db: Database): Promise<void> {
  const [number, version, encoding] = await describeServer(db);
  if (number < 140_000)
    throw new PushpopError('SCHEMA', `Pushpop needs PostgreSQL 14 or later, and this server is ${version}.`);
  if (encoding !== 'UTF8' && encoding !== 'SQL_ASCII') {
    throw new PushpopError(
      'SCHEMA',
      `the database's encoding is ${encoding}, which cannot hold every payload. Use a UTF8 database.`,
    );
  }
}

/** Throws unless this code can work with the database as it is. A newer schema is fine: a deploy migrates first. */
export async function checkSchema(db: Database): Promise<void> {
  await checkServer(db);
  const version = await readVersion(db);
  if (version >= SCHEMA_VERSION) {
    const stored = await compareFunctions(db);
    if (stored === 'fit') return;
    const whose = stored === 'older' ? "an older release's" : "another build's";
    throw new PushpopError('SCHEMA', `the database has ${whose} stored functions. Run "pushpop migrate".`);
  }
  const found = version === 0 ? 'no Pushpop schema' : `Pushpop schema ${version}`;
  throw new PushpopError(
    'SCHEMA',
    `the database has ${found}, and this code needs ${SCHEMA_VERSION}. Run "pushpop migrate".`,
  );
}

/**
 * Applies the missing migrations and then the stored functions, all or none, and returns the names of what it applied.
 * Any number of processes, of any release, may call it at once.
 */
export async function migrate(pool: Pool): Promise<string[]> {
  const db = new Database(pool);
  await checkServer(db);
  try {
    if ((await readVersion(db)) >= SCHEMA_VERSION && (await compareFunctions(db)) === 'fit') return [];
    return await withoutBlocking(db, TREE, (db) => db.together(upgrade));
  } catch (error) {
    if (codeOf(error) === 'SCHEMA') throw error;
    const remedy =
      codeOf(error) === '42501' ? ' The user needs CREATE on the database, or must own a schema named pushpop.' : '';
    throw new PushpopError('SCHEMA', `cannot migrate the database: ${reasonOf(error)}.${remedy}`);
  }
}

async function upgrade(tx: TransactionConnection): Promise<string[]> {
  await tx.run(settings(0, '0'));
  await tx.run(sql`select pg_advisory_xact_lock(hashtext('pushpop migrate'), 0)`);
  // While it waits for a table, every worker waits behind it.
  await tx.run(settings(TREE, '0'));
  const version = await readVersion(tx);
  if (version === 0) await createLedger(tx);
  const missing = migrations.slice(version);
  for (const migration of missing) {
    await tx.script(migration.sql);
    await tx.run(sql`
      insert into pushpop.migrations (version, name) values (${migration.version}::int, ${migration.name})
      on conflict do nothing`);
  }
  if (version > 0) await shareNewTables(tx);
  return [...missing.map(({ name }) => name), ...((await replaceFunctions(tx)) ? ['stored functions'] : [])];
}

/** Gives each user the rights on new tables that they have on `live`, so that their workers go on after an upgrade. */
async function shareNewTables(tx: TransactionConnection): Promise<void> {
  const grants = await tx.rows(sql`
    select format('grant %s on %s to %s', privilege_type, new.oid::regclass, case grantee when 0 then 'public' else grantee::regrole::text end)
    from pg_class live, aclexplode(live.relacl), pg_class new
    where live.oid = 'pushpop.live'::regclass and new.relnamespace = live.relnamespace and new.relkind = 'r'
      and (select xmin from pg_type where oid = new.reltype) = pg_current_xact_id()::xid`);
  for (const [grant] of grants) await tx.script(grant);
}

/** Resolves to whether it did: this code's own functions stay, and so do newer ones. */
async function replaceFunctions(tx: TransactionConnection): Promise<boolean> {
  if ((await compareFunctions(tx)) === 'fit') return false;
  // Unchecked, so that a function may call one from a file that comes later.
  await tx.script(`set local check_function_bodies = off;\n${functions.sql}`);
  await tx.run(sql`update pushpop.functions set revision = ${functions.revision}::int, digest = ${functions.digest}`);
  return true;
}

async function createLedger(tx: TransactionConnection): Promise<void> {
  // "If not exists" would still need CREATE on the database, which the owner of a schema made for them may lack.
  if (!(await tx.value(sql`select exists (select from pg_namespace where nspname = 'pushpop')`)))
    await tx.run(sql`create schema pushpop`);
  // A migration that older code cannot run on inserts its own row, with `oldest_code`.
  await tx.run(sql`
    create table if not exists pushpop.migrations (
      version integer primary key,
      name text not null,
      oldest_code integer not null default 1,
      applied_at timestamptz not null default now())`);
}
