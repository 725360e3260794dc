import type { Command } from 'commander';
import { oneLine } from '../core/text.js';
import type { Check, Checkup } from '../jobs/checkup.js';
import { fileFlag } from './flags.js';
import { aside } from './jobs-describe.js';

interface Flags {
  file: string;
  json?: boolean;
}

const EXAMPLES = `
Examples:
  pushpop doctor
  pushpop doctor --file jobs/report.ts --json`;

function line({ name, status, message }: Check): string {
  return oneLine(`${status.padEnd(7)}  ${name.padEnd(11)}  ${message}`);
}

async function examine(flags: Flags): Promise<Checkup> {
  const { localCheckup } = await import('../local/checkup.js');
  return aside(() => localCheckup(flags.file));
}

async function run(flags: Flags): Promise<void> {
  const result = await examine(flags);
  console.log(flags.json ? JSON.stringify(result, null, 2) : result.checks.map(line).join('\n'));
  if (!result.ok) process.exitCode = 1;
}

export function doctor(program: Command): void {
  program
    .command('doctor')
    .description('check the database, the schema, the job files and their credentials')
    .addOption(fileFlag())
    .option('--json', 'print { ok, checks }')
    .addHelpText('after', EXAMPLES)
    .action(run);
}
