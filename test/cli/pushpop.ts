import postgres from 'postgres';
import { onTestFinished } from 'vitest';
import { start } from '../support/process.js';

/** A job file's text, with Pushpop's imports. */
export const file = (code: string) => `import { job, task } from 'pushpop';\n${code}`;

/** Starts the command in `cwd`. */
export const launch = (cwd: string, args: string[], env = {}) => start('src/cli/main.ts', args, { cwd, env });

/** Runs the command to its end. */
export async function pushpop(cwd: string, args: string[], env = {}) {
  const command = launch(cwd, args, env);
  const code = await command.exited;
  return { code, stdout: command.stdout, stderr: command.stderr };
}

/** Starts jobs:run on a free port, and waits for its address. */
export async function host(cwd: string, args: string[], env = {}) {
  const command = launch(cwd, ['jobs:run', '--port', '0', ...args], env);
  await command.prints(/running at http\S+,/);
  return Object.assign(command, { url: /running at (\S+),/.exec(command.stdout)[1] });
}

export function openSql(url: string) {
  const sql = postgres(url, { max: 1, onnotice: () => {} });
  onTestFinished(() => sql.end());
  return sql;
}
