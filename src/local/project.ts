import { resolve } from 'node:path';
import { invalid } from '../core/errors.js';
import { collectProject, type Project } from '../jobs/project.js';
import type { WorkOptions } from '../worker/options.js';
import { displayPath } from './job-files.js';
import { loadModules } from './load.js';

/** A project that was loaded from files on this machine. */
export interface LocalProject extends Project {
  /** The file or folder it came from, from the working directory, which itself is `.`. */
  path: string;
}

/** The worker options that can be set on the command line. */
export type WorkFlags = Pick<WorkOptions, 'preview' | 'concurrency' | 'grace'>;

export async function loadProject(file: string): Promise<LocalProject> {
  return { ...collectProject(await loadModules(file)), path: displayPath(resolve(file)) };
}

/** Refuses a project with nothing to run. */
export function checkNotEmpty({ definitions, path }: LocalProject): void {
  if (definitions.length > 0) return;
  throw invalid(
    `${path} exports no job or task. Export one, as in: export default job("name").every("1 hour").step(...)`,
  );
}

/** The options of every worker that a command starts. */
export function workOptions({ settings }: LocalProject, { preview, concurrency, grace }: WorkFlags): WorkOptions {
  return { ...settings, preview, concurrency: concurrency ?? settings.concurrency, grace, signals: false };
}
