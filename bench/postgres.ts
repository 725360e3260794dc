// One Postgres for every contender, with durable commits, and a fresh database for each measurement.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import postgres, { type Sql } from 'postgres';
import { openEmbedded } from '../dist/local/embedded.js';

export interface Server {
  /** Runs `action` on a new database, and drops that afterwards. */
  withDatabase<T>(action: (url: string, sql: Sql) => Promise<T>): Promise<T>;
  /** The version and the settings that matter. */
  description: string;
  close(): Promise<void>;
}

const open = (url: string): Sql => postgres(url, { max: 2, onnotice: () => {} });

export async function startServer(): Promise<Server> {
  const folder = mkdtempSync(join(tmpdir(), 'pushpop-bench-'));
  const embedded = await openEmbedded(folder);
  const admin = open(embedded.url);
  const settings = await admin`
    select name || '=' || current_setting(name) as setting from pg_settings
    where name in ('server_version', 'fsync', 'synchronous_commit', 'shared_buffers', 'autovacuum') order by name`;
  return {
    description: settings.map(({ setting }) => setting).join(' '),
    async withDatabase(action) {
      await admin`create database bench`;
      // So that one measurement's writes are not flushed during the next.
      await admin`checkpoint`;
      const url = Object.assign(new URL(embedded.url), { pathname: '/bench' }).href;
      const sql = open(url);
      try {
        return await action(url, sql);
      } finally {
        await sql.end();
        await admin`drop database bench with (force)`;
      }
    },
    async close() {
      await admin.end();
      await embedded.close();
      rmSync(folder, { recursive: true });
    },
  };
}
