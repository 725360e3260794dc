import { randomBytes } from 'node:crypto';
import { mkdirSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { inspectProcess } from './processes.js';

// A claim is an empty file named for the process that made it, and counts only while that process lives.
// No name is used twice, so anyone can delete a dead process's claim without racing a new one.

const LOCK_WAIT_MS = 180_000;

/** Adds a claim by this process to `folder`, and returns the function that withdraws it. */
export function claim(folder: string): () => void {
  mkdirSync(folder, { recursive: true });
  const name = [
    process.pid,
    inspectProcess(process.pid)?.started,
    statSync(folder).ino,
    randomBytes(6).toString('hex'),
  ];
  const file = join(folder, name.join('-'));
  writeFileSync(file, '');
  return () => rmSync(file, { force: true });
}

/** The pid behind each live claim in `folder`. Deletes the rest, and those that came along in a copy of the folder. */
export function claimants(folder: string): number[] {
  const here = String(statSync(folder).ino);
  return readdirSync(folder).flatMap((name) => {
    const [pid, started, inode] = name.split('-');
    if (inode === here && inspectProcess(Number(pid))?.started === started) return [Number(pid)];
    rmSync(join(folder, name), { force: true });
    return [];
  });
}

/** Takes the lock if it is free. Each contender claims before it looks, so two can both lose but never both win. */
export function tryLock(folder: string): (() => void) | undefined {
  const release = claim(folder);
  if (claimants(folder).length === 1) return release;
  release();
  return undefined;
}

/** Runs `action` while no other process, and no other call in this one, holds the lock. */
export async function withLock<T>(folder: string, action: () => Promise<T>): Promise<T> {
  const deadline = performance.now() + LOCK_WAIT_MS;
  let release = tryLock(folder);
  while (!release) {
    if (performance.now() > deadline) {
      throw new Error(`process ${claimants(folder).join(', ')} has been starting or stopping it for minutes; end it`);
    }
    await sleep(20 + Math.random() * 80);
    release = tryLock(folder);
  }
  try {
    return await action();
  } finally {
    release();
  }
}
