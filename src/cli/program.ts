import { Command, CommanderError } from 'commander';
import { alerts } from './alerts.js';
import { deliveries } from './deliveries.js';
import { doctor } from './doctor.js';
import { exit, fail, guardProcess } from './exit.js';
import { envFileFlag } from './flags.js';
import { init } from './init.js';
import { jobsDescribe } from './jobs-describe.js';
import { jobsRun, type RunHooks } from './jobs-run.js';
import { jobsRunOnce } from './jobs-run-once.js';
import { messagesCancel } from './messages-cancel.js';
import { messagesDelete } from './messages-delete.js';
import { messagesList } from './messages-list.js';
import { messagesRerun } from './messages-rerun.js';
import { messagesRetry } from './messages-retry.js';
import { messagesShow } from './messages-show.js';
import { messagesWake } from './messages-wake.js';
import { migrate } from './migrate.js';
import { pauseAndResume } from './pause.js';
import { push } from './push.js';
import { schedules } from './schedules.js';
import { signal } from './signal.js';
import { stats } from './stats.js';
import { suppressions } from './suppressions.js';
import { version } from './version.js';

// Every command's file is loaded for `help`, so each imports its heavy code inside its action.
export function createProgram(hooks: RunHooks = {}): Command {
  const program = new Command('pushpop')
    .description('Scheduled jobs, webhooks and background tasks on your own Postgres')
    .helpOption('-h, --help', 'show this help')
    .configureOutput({ outputError: (text, write) => write(text.replace(/^error:/, 'pushpop:')) })
    .showHelpAfterError('Run "pushpop help" for the commands.')
    .exitOverride();

  const groups = {
    'Write and run jobs:': [init, jobsDescribe, jobsRunOnce, () => jobsRun(program, hooks)],
    'See what is happening:': [doctor, stats, schedules, messagesList, messagesShow],
    'Act on messages:': [
      push,
      signal,
      pauseAndResume,
      messagesRetry,
      messagesWake,
      messagesRerun,
      messagesCancel,
      messagesDelete,
    ],
    'Alerts:': [alerts],
    'Emails, texts and calls:': [deliveries, suppressions],
    'Pushpop itself:': [migrate, version],
  };
  for (const [heading, commands] of Object.entries(groups)) {
    program.commandsGroup(heading);
    for (const add of commands) add(program);
  }
  program.helpCommand('help [command]', 'show the commands, or the options of one');

  for (const command of program.commands) {
    command.showHelpAfterError(`Run "pushpop help ${command.name()}" for its options.`);
    if (['init', 'version'].includes(command.name())) continue;
    command.addOption(envFileFlag()).hook('preAction', async () => {
      (await import('../local/env.js')).chooseEnvFiles(command.opts().envFile);
    });
  }
  return program;
}

/** Runs the command that `args` name, and ends the process. */
export async function main(args: string[], hooks: RunHooks = {}): Promise<never> {
  guardProcess();
  try {
    await createProgram(hooks).parseAsync(args.length > 0 ? args : ['help'], { from: 'user' });
  } catch (error) {
    if (!(error instanceof CommanderError)) return fail(error);
    process.exitCode = error.exitCode;
  }
  return exit();
}
