import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Embedded } from '../local/embedded.js';
import { packageFolder } from './package.js';

/**
 * Postgres is found from the module that starts it. From SST's bundle of the config, only the app's own packages can
 * be found, and under pnpm or with a linked clone it is not among them. So the installed module is used.
 */
function embeddedModule(): Promise<typeof import('../local/embedded.js')> {
  const installed = join(packageFolder(), 'dist/local/embedded.js');
  return existsSync(installed) ? import(pathToFileURL(installed).href) : import('../local/embedded.js');
}

/** Starts or joins the embedded Postgres in `folder`, and migrates it. Its URL stays the same between starts. */
export async function openDevDatabase(folder = '.pushpop'): Promise<Embedded> {
  const { openEmbedded } = await embeddedModule();
  const { openPool } = await import('../postgres/driver/pool.js');
  const { migrate } = await import('../postgres/migrate.js');
  const database = await openEmbedded(folder);
  try {
    const sql = openPool(database.url, { max: 1 });
    await migrate(sql).finally(() => sql.end({ timeout: 5 }));
    return database;
  } catch (error) {
    await database.close();
    throw error;
  }
}
