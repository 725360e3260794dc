import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, fstatSync, openSync, readFileSync } from 'node:fs';
import { truncate } from '../../core/text.js';
import type { Account } from './account.js';
import { program } from './binaries.js';

/** What it takes to run Postgres's programs. */
export interface Tools {
  binaries: string;
  account: Account | undefined;
  log: string;
}

/** Runs a program on `folder`, which `args` is given a path to. A failure throws the cause that it logged. */
export async function runTool(
  { binaries, account, log }: Tools,
  name: 'initdb' | 'pg_ctl',
  folder: string,
  args: (path: string) => { data: string; flags: string[] },
): Promise<void> {
  // The account may be unable to enter the folders above this one. An inherited descriptor leads straight to it,
  // so nobody's permissions need to change.
  const inherited = account && process.platform === 'linux' ? [openSync(folder, 'r')] : [];
  const { data, flags } = args(inherited.length > 0 ? '/proc/self/fd/3' : folder);
  const output = openSync(log, 'a', 0o600);
  try {
    const logged = fstatSync(output).size;
    const child = spawn(program(binaries, name), flags, {
      ...account,
      cwd: '/',
      env: { ...systemEnvironment(), LC_ALL: 'C', PGDATA: data },
      stdio: ['ignore', output, output, ...inherited],
      // Out of the terminal's process group: Ctrl-C must leave the database up while workers hand their work back.
      detached: true,
      windowsHide: true,
    });
    const [code, signal] = await once(child, 'exit');
    if (code === 0) return;
    const cause = causeIn(readFileSync(log).subarray(logged).toString()) || `${name} ended with ${signal ?? code}`;
    throw new Error(`${cause} (see ${log})`);
  } finally {
    for (const descriptor of [output, ...inherited]) closeSync(descriptor);
  }
}

/** The server gets neither the project's secrets nor PG* settings that are meant for another server. */
function systemEnvironment(): NodeJS.ProcessEnv {
  const kept = /^(PATH|SYSTEMROOT|COMSPEC|TEMP|TMP|(DY)?LD_LIBRARY_PATH)$/i;
  return Object.fromEntries(Object.entries(process.env).filter(([name]) => kept.test(name)));
}

function causeIn(output: string): string {
  const lines = output.split(/\r?\n/).filter((line) => line.trim() !== '');
  const causes = lines.filter((line) =>
    /FATAL:|PANIC:|error:|LOG: +(could not|invalid|syntax|unrecognized)/.test(line),
  );
  const chosen = causes.length > 0 ? causes : lines.slice(-3);
  return truncate(chosen.map((line) => line.replace(/^.*?(FATAL|PANIC|LOG|error): +/, '')).join('; '), 600);
}
