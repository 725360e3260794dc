import type { Command } from 'commander';
import { count } from '../core/text.js';

async function run(): Promise<void> {
  (await import('../local/env.js')).loadEnv('.');
  const { openDatabase } = await import('../local/database.js');
  const { openPool } = await import('../postgres/driver/pool.js');
  const { migrate: applyMigrations } = await import('../postgres/migrate.js');

  const database = await openDatabase();
  try {
    const sql = openPool(database.url, { max: 1 });
    const applied = await applyMigrations(sql).finally(() => sql.end({ timeout: 5 }));
    if (applied.length === 0) console.log(`Nothing to apply: ${database.label} is up to date.`);
    else console.log(`Applied ${count(applied.length, 'migration')} to ${database.label}: ${applied.join(', ')}.`);
  } finally {
    await database.close();
  }
}

export function migrate(program: Command): void {
  program.command('migrate').description("create or upgrade Pushpop's schema in the database").action(run);
}
