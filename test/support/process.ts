import { spawn } from 'node:child_process';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { expect, onTestFinished } from 'vitest';

export const root = fileURLToPath(new URL('../..', import.meta.url));
const tsx = pathToFileURL(`${root}node_modules/tsx/dist/loader.mjs`).href;

/** Starts a TypeScript file, given from the repository's root, in a process that is killed when the test ends. */
export function start(file, args = [], { env = {}, cwd = root } = {}) {
  const child = spawn(process.execPath, ['--import', tsx, `${root}${file}`, ...args], {
    cwd,
    env: { ...process.env, TSX_TSCONFIG_PATH: `${root}test/support/tsconfig.json`, ...env },
  });
  const handle = {
    child,
    stdout: '',
    stderr: '',
    /** Resolves to the exit code, or to the name of the signal that ended it. */
    exited: new Promise((resolve) => child.on('close', (code, signal) => resolve(code ?? signal))),
    kill: (signal = 'SIGKILL') => child.kill(signal),
    prints: (pattern) => expect.poll(() => handle.stdout + handle.stderr).toMatch(pattern),
  };
  child.stdout.setEncoding('utf8').on('data', (text) => (handle.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (handle.stderr += text));
  onTestFinished(async () => {
    handle.kill();
    await handle.exited;
  });
  return handle;
}
