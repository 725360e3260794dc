import type { Command } from 'commander';
import { oneLine, show } from '../core/text.js';
import { aside } from './aside.js';
import { fileFlag, integer, moment } from './flags.js';

interface Flags {
  file: string;
  json?: boolean;
  next: number;
  from?: Date;
}

async function description({ file, json, next: wanted, from = new Date() }: Flags): Promise<string> {
  (await import('../local/env.js')).loadEnv('.');
  const { loadProject } = await import('../local/project.js');
  const { describe, upcoming } = await import('../host/describe.js');
  const { definitionOf } = await import('../worker/definition.js');
  const { jobs, targets, path } = await loadProject(file);

  if (!json) {
    const parts = targets.map((target) => describe(definitionOf(target), from, wanted));
    return parts.join('\n\n') || `${oneLine(path)} exports no job or task.`;
  }
  const rows = jobs.map((job) => {
    const { next, caveat } = upcoming(job, from, wanted);
    if (caveat) console.error(oneLine(`pushpop: job ${show(job.topic)}: ${caveat}.`));
    return { name: job.topic, next };
  });
  return JSON.stringify(rows, null, 2);
}

export function jobsDescribe(program: Command): void {
  program
    .command('jobs:describe')
    .description('list the jobs and tasks, with their steps and next runs')
    .addOption(fileFlag())
    .option('--next <count>', 'how many runs to show', integer('--next', 1, 10_000), 3)
    .option('--from <time>', 'show the runs after this ISO time (default: now)', moment('--from'))
    .option('--json', 'print [{ name, next }] for the jobs')
    .action(async (flags: Flags) => console.log(await aside(() => description(flags))));
}
