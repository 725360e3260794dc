import { about, invalid } from '../core/errors.js';
import { show } from '../core/text.js';
import { failureTopic } from '../jobs/build.js';
import { type Configuration, isConfiguration, type ProjectSettings } from '../jobs/configure.js';
import { isJob, type JobDefinition } from '../jobs/definition.js';
import type { Target } from '../message/outgoing.js';
import { checkName } from '../message/payload.js';
import type { Definition } from '../worker/attempt.js';
import { definitionOf, definitionsOf, isTarget } from '../worker/definition.js';
import { subtaskTopic } from '../worker/task.js';

/** The exports of each job file, by its path from the project's root. */
export type Modules = Record<string, Record<string, unknown>>;

/** Everything that a project's job files define. */
export interface Project {
  /** The exported tasks and jobs. */
  targets: Target[];
  /** All that a worker runs for them, subtask handlers included. */
  definitions: Definition[];
  jobs: JobDefinition[];
  /** What `configure` was given. */
  settings: ProjectSettings;
}

/** Gives a job with no name that of its file, without the extension. */
function nameAfterFile(definition: Definition, file: string): void {
  definition.topic = checkName("a job's name", file.replace(/^.*\/|\.[cm]?[jt]sx?$/g, ''));
  if (definition.subtask) definition.subtask.topic = subtaskTopic(definition.topic);
  if (definition.onFailure) definition.onFailure.topic = failureTopic(definition.topic);
}

function claimOnce(
  owners: Map<string, Definition>,
  key: string,
  definition: Definition,
  clash: (other: string) => string,
): void {
  const other = owners.get(key);
  if (other) throw invalid(clash(`${other.kind} ${show(other.topic)}${other.source ? ` in ${other.source}` : ''}`));
  owners.set(key, definition);
}

function settingsOf(modules: Modules): ProjectSettings {
  const files = new Map<Configuration, string>();
  for (const [file, exports] of Object.entries(modules)) {
    for (const configuration of Object.values(exports).filter(isConfiguration)) files.set(configuration, file);
  }
  if (files.size > 1) throw invalid(`${[...files.values()].join(' and ')} both export a configure(...). Keep one.`);
  return [...files.keys()][0]?.['~pushpop.configuration'] ?? {};
}

/** A project of these tasks and jobs. Refuses two with one name or route. */
export function projectOf(targets: readonly Target[], settings: ProjectSettings = {}): Project {
  const owners = new Map<string, Definition>();
  for (const definition of Array.isArray(targets) ? targets.map(definitionOf) : []) {
    const { source, kind, topic } = definition;
    about(`${source ? `${source}: ` : ''}${kind} ${show(topic)}`, () => {
      claimOnce(owners, `name ${topic}`, definition, (other) => `the name is taken by ${other}. Rename one.`);
      if (!isJob(definition) || !definition.webhook) return;
      const { shape, path } = definition.webhook;
      claimOnce(
        owners,
        `route ${shape}`,
        definition,
        (other) => `the route ${path} is taken by ${other}. Change one of the paths.`,
      );
    });
  }
  const definitions = definitionsOf(targets);
  return { targets: [...targets], definitions, jobs: definitions.filter(isJob), settings };
}

/** Finds every task and job that the files export, alone or in an array. */
export function collectProject(modules: Modules): Project {
  const targets = new Set<Target>();
  for (const [file, exports] of Object.entries(modules)) {
    for (const target of Object.values(exports)
      .flat()
      .map((value) => (isConfiguration(value) ? value.onFailure : value))
      .filter(isTarget)) {
      if (targets.has(target)) continue;
      targets.add(target);
      const definition = definitionOf(target);
      definition.source = file;
      if (definition.topic === '') about(file, () => nameAfterFile(definition, file));
    }
  }
  return projectOf([...targets], settingsOf(modules));
}
