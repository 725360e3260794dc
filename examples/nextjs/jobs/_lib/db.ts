import { drizzle, type NodePgDatabase } from 'drizzle-orm/node-postgres';
import { pgTable, serial, text } from 'drizzle-orm/pg-core';
import pg from 'pg';

export const users = pgTable('users', { id: serial().primaryKey(), email: text().notNull() });
export const contacts = pgTable('contacts', { email: text().notNull() });

let opened: (NodePgDatabase & { $client: pg.Pool }) | undefined;

/** It opens on first use, so a build needs no database, and a test can name its own. */
export function db(): NonNullable<typeof opened> {
  opened ??= drizzle(new pg.Pool({ connectionString: process.env.DATABASE_URL }));
  return opened;
}
