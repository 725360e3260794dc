import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import postgres from 'postgres';
import type { TestProject } from 'vitest/node';
import { openEmbedded } from '../../src/local/embedded.js';

declare module 'vitest' {
  interface ProvidedContext {
    /** The URL of this run's server. */
    postgres: string;
  }
}

type Teardown = () => Promise<void>;

/** Gives the run a Postgres: the one at TEST_DATABASE_URL, or else a throw-away embedded one. */
export default async function setup(project: TestProject): Promise<Teardown | undefined> {
  const url = process.env.TEST_DATABASE_URL;
  const server: { url: string; close?: Teardown } = url ? { url } : await throwAwayServer();
  project.provide('postgres', server.url);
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
