// Notices changes to a project's files. It polls by name, so a save by rename or on a mounted volume is like any other.
import { readdirSync, realpathSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { envFiles } from './env.js';
import { findJobFiles } from './job-files.js';
import { readImports } from './load/imports.js';
import { registerTsx } from './load.js';

const INTERVAL = 150;
/** An import that leads nowhere has no name to poll, so it is looked for again, once in this many polls. */
const RESOLVE_EVERY = 10;

/** A path that cannot be read is for the loader to explain. */
function attempt<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

function entries(path: string): string[] {
  const files = attempt(() => findJobFiles(path)) ?? [];
  if (files[0] !== resolve(path)) return files;
  const beside = (attempt(() => readdirSync(dirname(path))) ?? []).filter((name) =>
    /^config\.[cm]?[jt]sx?$/.test(name),
  );
  return [...files, ...beside.map((name) => join(dirname(path), name))];
}

async function importsOf(path: string): Promise<{ files: string[]; missing: number }> {
  const files = new Set(entries(path).map((file) => attempt(() => realpathSync(file)) ?? file));
  const followed = new Set<string>();
  let missing = 0;
  for (const file of files) {
    if (followed.has(file) || !/\.[cm]?[jt]sx?$/.test(file)) continue;
    const imports = await readImports(file).catch(() => undefined);
    if (!imports) continue;
    missing += imports.missing.length;
    const direct = [...imports.graph.values()].flat();
    for (const each of direct) followed.add(each);
    for (const each of [...direct, ...imports.unfollowed]) files.add(each);
  }
  return { files: [...files], missing };
}

function stamp(files: string[]): string {
  const stamps = files.map((file) => {
    const stats = attempt(() => statSync(file));
    return [file, stats?.ino, stats?.size, stats?.ctimeMs];
  });
  return JSON.stringify(stamps);
}

/** Yields at once, and then after each burst of changes to the job files at `path`, their imports or the settings. */
export async function* changes(path: string, signal: AbortSignal): AsyncGenerator<void> {
  await registerTsx(path);
  const pause = (): Promise<boolean> => setTimeout(INTERVAL, true, { signal }).catch(() => false);
  while (!signal.aborted) {
    const { files, missing } = await importsOf(path);
    const look = (): string => stamp([...envFiles(), ...entries(path), ...files]);
    let seen = look();
    if (signal.aborted) return;
    yield;
    for (let polls = 1; (await pause()) && look() === seen; polls++) {
      if (missing > 0 && polls % RESOLVE_EVERY === 0 && (await importsOf(path)).missing < missing) break;
    }
    do seen = look();
    while ((await pause()) && look() !== seen);
  }
}
