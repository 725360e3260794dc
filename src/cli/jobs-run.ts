import type { Command } from 'commander';
import { parseDuration } from '../core/duration.js';
import { invalid } from '../core/errors.js';
import { oneLine } from '../core/text.js';
import type { Ready } from '../local/host.js';
import type { WorkFlags } from '../local/project.js';
import { joinWatcher } from '../local/watched.js';
import { handleStrays, interruption } from './exit.js';
import { fileFlag, integer, previewFlag } from './flags.js';

interface Flags extends WorkFlags {
  file: string;
  port?: number;
  host: string;
  now?: boolean;
  watch?: boolean;
}

/** For a script that wraps the command. */
export interface RunHooks {
  /** Called after the address is printed, and before any work. */
  onReady?(ready: Ready): void;
}

const STOPPING = 'stopping once running work is done. A second Ctrl-C exits at once.';

async function runWatcher(file: string): Promise<void> {
  const { log } = await import('../local/console.js');
  const { watch } = await import('../local/watch.js');
  const { signal } = interruption();
  signal.addEventListener('abort', () => log.info(STOPPING));
  await watch(file, signal);
  log.info('stopped.');
}

async function run(flags: Flags, hooks: RunHooks): Promise<void> {
  const watcher = joinWatcher();
  if (flags.watch && !watcher) return runWatcher(flags.file);
  const { envFiles, loadEnv } = await import('../local/env.js');
  loadEnv('.');
  const port = flags.port ?? integer('PORT', 0, 65_535)(process.env.PORT || '3000');
  // Node would take an empty host for every interface.
  if (flags.host === '') throw invalid('--host is empty. Give an address, such as 127.0.0.1 or 0.0.0.0.');
  const { checkNotEmpty, loadProject } = await import('../local/project.js');
  const { log, logStray } = await import('../local/console.js');
  const { triggers } = await import('../host/describe.js');
  const { runHost } = await import('../local/host.js');
  const { definitionOf } = await import('../worker/definition.js');
  const project = await loadProject(flags.file);
  checkNotEmpty(project);

  const stop = interruption();
  if (!watcher) stop.signal.addEventListener('abort', () => log.info(STOPPING));
  const turn = (await watcher?.turn(() => stop.abort())) ?? { first: true, port };
  handleStrays({
    unhandledRejection: (error) => logStray('a promise was rejected, and nothing awaited it', error),
    // Unlike a rejection, this may have left any code half way through a change.
    uncaughtException: (error) => {
      logStray('nothing caught this error, so the host must stop', error);
      process.exitCode = 1;
      stop.abort();
    },
  });

  const onReady = (ready: Ready): void => {
    const definitions = project.targets.map(definitionOf);
    const width = Math.max(...definitions.map(({ topic }) => topic.length));
    const lines = [
      `Pushpop is running at ${ready.url}, on ${ready.database}`,
      ready.dashboard
        ? `The dashboard is at ${ready.dashboard}`
        : 'The dashboard needs PUSHPOP_TOKEN, as this address is not loopback.',
      ...(watcher ? [`Watching the job files, their imports and ${envFiles().join(', ')}.`] : []),
      ...(flags.preview ? ['This is a preview: notifications are printed, not sent.'] : []),
      '',
      ...definitions.map((each) => `  ${each.topic.padEnd(width)}  ${triggers(each, ready.url).join('; ')}`),
    ];
    console.log(`${lines.map(oneLine).join('\n')}\n`);
    watcher?.ready(ready.url);
    hooks.onReady?.(ready);
  };
  const now = flags.now && turn.first;
  await runHost(project, { ...flags, port: port || turn.port, now, signal: stop.signal, onReady });
  if (!watcher) log.info('stopped.');
}

export function jobsRun(program: Command, hooks: RunHooks): void {
  program
    .command('jobs:run')
    .description('run the schedules, webhooks and tasks until stopped')
    .addOption(fileFlag())
    .option('-p, --port <port>', 'the port to listen on (default: PORT, or 3000)', integer('--port', 0, 65_535))
    .option('--host <address>', 'the address to listen on', '127.0.0.1')
    .addOption(previewFlag())
    .option('--now', 'also run each scheduled job once at the start')
    .option('--watch', 'reload when a job file, one of its imports or a file of settings changes')
    .option('--concurrency <count>', 'how many messages run at once (default: 10)', integer('--concurrency', 1, 10_000))
    .option('--grace <duration>', 'how long running work may go on after a stop (default: 25s)', (text) =>
      parseDuration('--grace', text === '0' ? 0 : text),
    )
    .action((flags: Flags) => run(flags, hooks));
}
