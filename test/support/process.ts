import { spawn } from 'node:child_process';
import { existsSync, rmSync } from 'node:fs';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { buildSync } from 'esbuild';
import { afterAll, expect, onTestFinished } from 'vitest';
import { scratchFolder } from './scratch.js';

export const root = fileURLToPath(new URL('../..', import.meta.url));
const tsx = pathToFileURL(`${root}node_modules/tsx/dist/loader.mjs`).href;
const tsconfig = `${root}test/support/tsconfig.json`;

let bundles: string | undefined;
afterAll(() => bundles && rmSync(bundles, { recursive: true, force: true }));

/** The tests start their own programs by the hundred, and a bundle starts in a fraction of the time that tsx takes. */
function bundled(file) {
  bundles ??= scratchFolder('bundles');
  const outfile = `${bundles}/${file}.mjs`;
  const options = { bundle: true, platform: 'node', format: 'esm', packages: 'external', tsconfig } as const;
  if (!existsSync(outfile)) buildSync({ ...options, entryPoints: [root + file], outfile });
  return outfile;
}

/** Starts a TypeScript file, given from the repository's root, in a process that is killed when the test ends. */
export function start(file, args = [], { env = {}, cwd = root } = {}) {
  const program = file.startsWith('test/') ? [bundled(file)] : ['--import', tsx, root + file];
  const child = spawn(process.execPath, [...program, ...args], {
    cwd,
    env: { ...process.env, TSX_TSCONFIG_PATH: tsconfig, ...env },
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
