import { randomUUID } from 'node:crypto';
import { expect, inject, onTestFinished, test } from 'vitest';
import { createMigratedDatabase } from './database.js';
import { engine, onMongo } from './engines.js';

/** In a file that runs on both engines, `test` for what only Postgres has. */
export const onPostgres = test.skipIf(onMongo);

export const newMongoUrl = () => inject('mongodb').replace('DATABASE', randomUUID());

/** A client on a new database, closed when the test ends. `logs` has what it logged. */
export async function openQueue(options = {}) {
  const url = onMongo ? newMongoUrl() : await createMigratedDatabase();
  const logs = [];
  const queue = await engine.connect(url, { log: (entry) => logs.push(entry), ...options });
  onTestFinished(() => queue.close());
  return { queue, url, logs };
}

/** Waits until a message is in `state`, and returns it. */
export async function reaches(queue, id, state) {
  await expect.poll(async () => (await queue.find(id))?.state).toBe(state);
  return queue.find(id);
}

/** A promise with its `open` function, to hold a handler at a chosen point. */
export function gate() {
  let open = (_value?) => {};
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return Object.assign(opened, { open });
}

/** Resolves when `signal` fires. */
export function aborted(signal) {
  return new Promise((resolve) => (signal.aborted ? resolve(undefined) : signal.addEventListener('abort', resolve)));
}
