// The last release, built from git history, for the tests that run it beside today's code.
import { execFile, spawnSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import { onTestFinished } from 'vitest';
import { withLock } from '../../src/local/embedded/claims.js';
import { root, start } from './process.js';
import { scratchFolder } from './scratch.js';

export const LAST_RELEASE = '3fee5da8629d49a74f974c6d1a6783bd469542ea';

/** The one whose `init` copied the stack into a project. */
export const FIRST_RELEASE = '2b33569940f1a882255bec5571796bc3c77bd4fa';

const inHistory = spawnSync('git', ['cat-file', '-e', `${FIRST_RELEASE}^{commit}`], { cwd: root }).status === 0;

/** For `describe.runIf`. A shallow clone or a source archive skips these tests, but in CI they run, and fail. */
export const withLastRelease = inHistory || Boolean(process.env.CI);

/** A project that has a release installed. The release finds its own dependencies in the repository's node_modules. */
const projectOf = (commit: string) => join(root, '.tmp', `release-${commit}`);
const project = projectOf(LAST_RELEASE);
const installed = join(project, 'node_modules/pushpop');

const run = (cwd, program, args) =>
  promisify(execFile)(program, args, { cwd }).catch((error) => {
    throw new Error(`cannot build the last release: ${error.message}\n${error.stdout}`);
  });

async function install(commit: string): Promise<void> {
  const folder = scratchFolder('release-build');
  const source = join(folder, 'source');
  const archive = join(folder, 'source.tar');
  try {
    mkdirSync(source);
    await run(root, 'git', ['archive', '--output', archive, commit]);
    await run(source, 'tar', ['-xf', archive]);
    symlinkSync(join(root, 'node_modules'), join(source, 'node_modules'), 'junction');
    await run(source, 'npm', ['run', 'build']);
    for (const path of [archive, join(source, 'node_modules')]) rmSync(path);
    mkdirSync(join(folder, 'node_modules'));
    renameSync(source, join(folder, 'node_modules/pushpop'));
    // Without a package.json of its own, `pushpop` in this folder would mean the repository around it.
    writeFileSync(join(folder, 'package.json'), '{ "private": true, "type": "module" }\n');
    // Last, so that a build which was cut short is never taken for a whole one.
    renameSync(folder, projectOf(commit));
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** The folder of a release's built package. It is built on first use, and kept for later runs. */
export async function releasePackage(commit: string): Promise<string> {
  if (!inHistory) throw new Error(`the release at commit ${commit} is not in this clone. Run "git fetch --unshallow".`);
  const folder = projectOf(commit);
  if (!existsSync(folder)) {
    await withLock(`${folder}.lock`, async () => {
      if (!existsSync(folder)) await install(commit);
    });
  }
  return join(folder, 'node_modules/pushpop');
}

export const lastReleasePackage = () => releasePackage(LAST_RELEASE);

async function manifest() {
  return JSON.parse(readFileSync(join(await lastReleasePackage(), 'package.json'), 'utf8'));
}

/** What the release exports from an entry point, such as `.` or `./steps`. */
export async function importLastRelease(entry = '.') {
  return import(pathToFileURL(join(installed, (await manifest()).exports[entry])).href);
}

/** A client of the release, closed when the test ends. */
export async function connectLastRelease(url: string, options = {}) {
  const queue = await (await importLastRelease()).connect(url, { log: () => {}, ...options });
  onTestFinished(() => queue.close());
  return queue;
}

function startScript(path: string, args: string[], { env = {}, cwd = root }) {
  return start('test/support/script.ts', args, { env: { ...env, SCRIPT: pathToFileURL(path).href }, cwd });
}

/** Like `start`, but the `pushpop` that the file imports is the release. */
export async function startOnLastRelease(file: string, args: string[] = [], options = {}) {
  await lastReleasePackage();
  const outfile = join(project, `program-${randomUUID()}.mjs`);
  onTestFinished(() => rmSync(outfile, { force: true }));
  // The empty tsconfig keeps out the repository's, whose paths lead `pushpop` to src/.
  const settings = { bundle: true, platform: 'node', format: 'esm', packages: 'external', tsconfigRaw: {} } as const;
  await build({ ...settings, entryPoints: [root + file], outfile });
  return startScript(outfile, args, options);
}

/** Starts the release's `pushpop` command. */
export async function startLastReleaseCommand(args: string[], options = {}) {
  return startScript(join(installed, (await manifest()).bin.pushpop), args, options);
}
