import { randomBytes } from 'node:crypto';
import postgres from 'postgres';
import { inject } from 'vitest';
import type {} from './postgres.js';

/** Creates an empty database, which lasts until the end of the run, and returns its URL. */
export async function createDatabase(): Promise<string> {
  const server = inject('postgres');
  const name = server.prefix + randomBytes(6).toString('hex');
  const sql = postgres(server.url, { max: 1 });
  try {
    await sql`create database ${sql(name)} template template0`;
  } finally {
    await sql.end();
  }
  const url = new URL(server.url);
  url.pathname = `/${name}`;
  return url.href;
}
