import { randomBytes } from 'node:crypto';
import postgres from 'postgres';
import { afterAll, inject } from 'vitest';
import type {} from './postgres.js';

const created: string[] = [];

async function onServer(use: (sql: postgres.Sql) => Promise<unknown>): Promise<void> {
  if (!inject('postgres')) throw new Error('This run has no Postgres. Mark this test with onPostgres.');
  const sql = postgres(inject('postgres'), { max: 1 });
  await use(sql).finally(() => sql.end());
}

async function copyOf(template: string): Promise<string> {
  const name = `pushpop_test_${randomBytes(8).toString('hex')}`;
  await onServer(async (sql) => {
    // Copying the files is cheaper than copying each page through the log, which is the default from Postgres 15.
    const [{ version }] = await sql`select current_setting('server_version_num')::int as version`;
    const strategy = version >= 150_000 ? sql`strategy file_copy` : sql``;
    await sql`create database ${sql(name)} template ${sql(template)} ${strategy}`;
  });
  created.push(name);
  const url = new URL(inject('postgres'));
  url.pathname = `/${name}`;
  return url.href;
}

/** Creates an empty database, which lasts until the end of the test file, and returns its URL. */
export const createDatabase = (): Promise<string> => copyOf('template0');

/** The same, with Pushpop's schema in it. */
export const createMigratedDatabase = (): Promise<string> => copyOf(inject('template'));

/** Makes the database at `url` anew, under the same name. */
export function emptyDatabase(url: string): Promise<void> {
  return onServer(async (sql) => {
    const name = sql(new URL(url).pathname.slice(1));
    await sql`drop database ${name} with (force)`;
    await sql`create database ${name} template template0`;
  });
}

// Autovacuum visits every database each minute, so hundreds of leftovers would slow the tests that follow.
afterAll(async () => {
  if (created.length === 0) return;
  await onServer(async (sql) => {
    for (const name of created) await sql`drop database if exists ${sql(name)} with (force)`;
  });
});
