import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import postgres from 'postgres';
import type { TestProject } from 'vitest/node';
import { openEmbedded } from '../../src/local/embedded.js';

declare module 'vitest' {
  interface ProvidedContext {
    /** The server for this run, and what the names of the run's databases start with. */
    postgres: { url: string; prefix: string };
  }
}

type Teardown = () => Promise<void>;

/** Gives the run a Postgres: the one at TEST_DATABASE_URL, or else a throw-away embedded one. */
export default async function setup(project: TestProject): Promise<Teardown> {
  const prefix = `pushpop_test_${randomBytes(4).toString('hex')}_`;
  const url = process.env.TEST_DATABASE_URL;
  const server = url ? { url, close: () => dropDatabases(url, prefix) } : await throwAwayServer();
  project.provide('postgres', { url: server.url, prefix });
  return server.close;
}

async function throwAwayServer(): Promise<{ url: string; close: Teardown }> {
  const directory = mkdtempSync(join(tmpdir(), 'pushpop-test-'));
  const first = await openEmbedded(directory);
  const sql = postgres(first.url, { max: 1 });
  await sql`alter system set fsync = off`;
  await sql`alter system set full_page_writes = off`;
  await sql`alter system set max_connections = 300`;
  await sql.end();
  await first.close();

  const server = await openEmbedded(directory);
  return {
    url: server.url,
    async close() {
      await server.close();
      rmSync(directory, { recursive: true, force: true });
    },
  };
}

async function dropDatabases(url: string, prefix: string): Promise<void> {
  const sql = postgres(url, { max: 1 });
  try {
    for (const { datname } of await sql`select datname from pg_database where starts_with(datname, ${prefix})`) {
      await sql`drop database ${sql(datname)} with (force)`;
    }
  } finally {
    await sql.end();
  }
}
