import { invalid } from '../core/errors.js';
import { show } from '../core/text.js';
import { runOnce } from '../host/once.js';
import { isJob } from '../jobs/definition.js';
import type { Definition } from '../worker/attempt.js';
import { definitionOf } from '../worker/definition.js';
import { log, printProgress } from './console.js';
import { withQueue } from './database.js';
import { type LocalProject, type WorkFlags, workOptions } from './project.js';

export interface RunOnceOptions extends WorkFlags {
  /** The one job or task to run. Default: each scheduled job. */
  job?: string;
  /** The payload, as it was parsed. */
  input?: { value: unknown };
  /** Prints each response whole, and not just a line of it. */
  verbose?: boolean;
  /** Starts no more runs. */
  signal: AbortSignal;
}

function choose({ targets, jobs, path }: LocalProject, { job, input }: RunOnceOptions): Definition[] {
  const all = targets.map(definitionOf);
  const chosen = job === undefined ? jobs.filter(({ schedule }) => schedule) : all.filter(({ topic }) => topic === job);
  const remedy = `Give --job one of: ${all.map(({ topic }) => show(topic)).join(', ')}.`;
  if (chosen.length === 0) {
    throw invalid(
      `${path} has no ${job === undefined ? 'scheduled job' : `job or task named ${show(job)}`}. ${remedy}`,
    );
  }
  if (input && chosen.length > 1) throw invalid(`--input is for one job. ${remedy}`);
  return chosen;
}

/** Runs the chosen jobs one after another, whether or not one fails. Resolves to the names of those that did not succeed. */
export async function runEachOnce(project: LocalProject, options: RunOnceOptions): Promise<string[]> {
  const chosen = choose(project, options);
  return withQueue(async (queue) => {
    const unfinished: string[] = [];
    for (const definition of chosen) {
      const job = definition.topic;
      if (options.signal.aborted) {
        unfinished.push(job);
        continue;
      }
      const { id, state } = await runOnce(queue, project.definitions, {
        ...workOptions(project, options),
        definition,
        payload: options.input?.value ?? null,
        observer: printProgress({ whole: options.verbose }),
      });
      if (state === 'completed' || state === 'discarded') continue;
      unfinished.push(job);
      if (state === 'failed') {
        const scheduled = isJob(definition) && definition.schedule;
        if (!scheduled && !options.input)
          log.info('it was given null as its input. Give another with --input.', { job, id });
        continue;
      }
      const cause = options.signal.aborted
        ? 'the command was stopped.'
        : 'it has too long to wait. Use jobs:run for it.';
      log.error(`cancelled: ${cause}`, { job, id });
    }
    return unfinished;
  });
}
