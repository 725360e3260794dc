import { readdirSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { invalid } from '../core/errors.js';
import { collectProject, type Project } from '../host/project.js';
import { watchingDefinitions } from '../jobs/loading.js';
import type { WorkOptions } from '../worker/api.js';
import { displayPath } from './job-files.js';
import { unexported } from './load/unexported.js';
import { loadModules } from './load.js';

/** A project that was loaded from files on this machine. */
export interface LocalProject extends Project {
  /** The file or folder it came from, from the working directory, which itself is `.`. */
  path: string;
}

/** The worker options that can be set on the command line. */
export type WorkFlags = Pick<WorkOptions, 'preview' | 'concurrency' | 'grace'>;

/** A job file that is run alone still gets the settings and the failure handler of the `config` file in its folder. */
async function configurationBeside(file: string, { definitions }: Project): Promise<Partial<Project>> {
  if (!statSync(file).isFile()) return {};
  const config = readdirSync(dirname(file)).find((name) => /^config\.[cm]?[jt]sx?$/.test(name));
  if (!config) return {};
  const { settings, definitions: beside } = collectProject(await loadModules(join(dirname(file), config)));
  const handlers = beside.filter(
    ({ handles, topic }) => handles === 'all' && !definitions.some((own) => own.topic === topic),
  );
  return { settings, definitions: definitions.length > 0 ? [...definitions, ...handlers] : [] };
}

/** Loads the project, and gives `warn` each slip that does not stop it from running. */
export async function loadProject(
  file: string,
  warn = (warning: string): void => console.error(`pushpop: ${warning}`),
): Promise<LocalProject> {
  const [modules, defined] = await watchingDefinitions(() => loadModules(file));
  const project = collectProject(modules);
  for (const warning of unexported(modules, defined, project)) warn(warning);
  return { ...project, ...(await configurationBeside(file, project)), path: displayPath(resolve(file)) };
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
