import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import postgres from 'postgres';
import type { TestProject } from 'vitest/node';
import { openEmbedded } from '../../src/local/embedded.js';
import { openPool } from '../../src/postgres/driver/pool.js';
import { migrate } from '../../src/postgres/migrate.js';
import { ODD_SETTINGS } from './odd-settings.js';

declare module 'vitest' {
  interface ProvidedContext {
    /** The URL of this run's server. */
    postgres: string;
    /** The name of a migrated database on it. Copying one costs less than migrating another. */
    template: string;
  }
}

type Teardown = () => Promise<void>;

/**
 * Gives the run a Postgres: the one at TEST_DATABASE_URL, or else a throw-away embedded one. With `--mode odd` it is always
 * the embedded one, on which every setting is odd and the migrated databases have a publication for all tables.
 */
export default async function setup(project: TestProject): Promise<Teardown> {
  const odd = project.vite.config.mode === 'odd';
  const url = odd ? undefined : process.env.TEST_DATABASE_URL;
  const server: { url: string; close?: Teardown } = url ? { url } : await throwAwayServer(odd ? ODD_SETTINGS : {});
  const template = `pushpop_template_${randomBytes(8).toString('hex')}`;
  const sql = postgres(server.url, { max: 1, idle_timeout: 1, onnotice: () => {} });
  const teardown = async (): Promise<void> => {
    try {
      await sql`drop database if exists ${sql(template)} with (force)`;
    } finally {
      await sql.end();
      await server.close?.();
    }
  };
  try {
    await sql`create database ${sql(template)} template template0`;
    const pool = openPool(Object.assign(new URL(server.url), { pathname: `/${template}` }).href, { max: 1 });
    try {
      if (odd) await pool`create publication everything for all tables`;
      await migrate(pool);
    } finally {
      await pool.end();
    }
  } catch (error) {
    await teardown();
    throw error;
  }
  project.provide('postgres', server.url);
  project.provide('template', template);
  return teardown;
}

async function throwAwayServer(settings: Record<string, string>): Promise<{ url: string; close: Teardown }> {
  const directory = mkdtempSync(join(tmpdir(), 'pushpop-test-'));
  const first = await openEmbedded(directory);
  const sql = postgres(first.url, { max: 1 });
  await sql`alter system set fsync = off`;
  await sql`alter system set full_page_writes = off`;
  await sql`alter system set max_connections = 300`;
  for (const [name, value] of Object.entries(settings)) await sql.unsafe(`alter system set ${name} = ${value}`);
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
