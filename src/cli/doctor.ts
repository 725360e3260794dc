import type { Command } from 'commander';
import { oneLine } from '../core/text.js';
import type { Check, Diagnosis } from '../host/doctor.js';
import { aside } from './aside.js';
import { operatorCommand, print, remoteUrl, type TargetFlags, withApi } from './target.js';

function line({ name, status, message }: Check): string {
  return oneLine(`${status.padEnd(7)}  ${name.padEnd(11)}  ${message}`);
}

async function examine(flags: TargetFlags): Promise<Diagnosis> {
  if (await remoteUrl(flags)) return withApi(flags, (api) => api.get('/doctor'));
  // Not through the API, which would migrate the database and skip a broken job file.
  const { diagnoseLocally } = await import('../local/doctor.js');
  return aside(() => diagnoseLocally(flags.file));
}

async function run(flags: TargetFlags): Promise<void> {
  const result = await examine(flags);
  print(flags, result, ({ checks }) => checks.map(line).join('\n'));
  if (!result.ok) process.exitCode = 1;
}

export function doctor(program: Command): void {
  operatorCommand(program, 'doctor', 'check the database, the schema, the job files and their credentials', [
    'doctor',
    'doctor --file jobs/report.ts --json',
    'doctor --url https://example.com',
  ]).action(run);
}
