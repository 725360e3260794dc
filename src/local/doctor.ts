// `doctor` on this machine, where the settings, the job files and the database may each fail to open.

import { reasonOf } from '../core/errors.js';
import {
  type Check,
  checkDatabase,
  checkProject,
  type Diagnosis,
  finding,
  verdict,
  withoutDatabase,
} from '../host/doctor.js';
import type { Project } from '../host/project.js';
import { Database } from '../postgres/driver/database.js';
import { openPool } from '../postgres/driver/pool.js';
import { hasDatabase, openDatabase } from './database.js';
import { loadEnv } from './env.js';
import { checkNotEmpty, loadProject } from './project.js';

async function checkOwnDatabase(project: Project | undefined): Promise<Check[]> {
  if (!hasDatabase()) {
    const message = 'DATABASE_URL is not set, and there is no embedded Postgres yet. Set it, or run "pushpop migrate".';
    return [finding('database', 'warning', message), ...withoutDatabase()];
  }
  try {
    const database = await openDatabase();
    try {
      const pool = openPool(database.url, { max: 1 });
      return await checkDatabase(new Database(pool), project, database.label).finally(() => pool.end({ timeout: 5 }));
    } finally {
      await database.close();
    }
  } catch (error) {
    return [finding('database', 'failure', reasonOf(error)), ...withoutDatabase()];
  }
}

export async function diagnoseLocally(file: string): Promise<Diagnosis> {
  const checks: Check[] = [];
  let project: Project | undefined;
  try {
    loadEnv('.');
  } catch (error) {
    checks.push(finding('credentials', 'failure', reasonOf(error)));
  }
  try {
    const loaded = await loadProject(file, (warning) => checks.push(finding('jobs', 'warning', warning)));
    checkNotEmpty(loaded);
    project = loaded;
    checks.push(...(await checkProject(project)));
  } catch (error) {
    checks.push(finding('jobs', 'failure', reasonOf(error)), finding('credentials', 'skipped', 'needs the job files.'));
  }
  return verdict([...(await checkOwnDatabase(project)), ...checks]);
}
