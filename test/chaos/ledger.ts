// What each process did, in files of its own. It shares nothing with Pushpop, and a line outlives `kill -9`.
import { openSync, readdirSync, readFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';

/** Returns a function that notes its arguments, after the time on the machine's monotonic clock. */
export function openLedger(folder) {
  const file = openSync(join(folder, `${process.pid}-${process.hrtime.bigint()}.ledger`), 'a');
  return (...fields) => writeSync(file, `${JSON.stringify([Number(process.hrtime.bigint() / 1000n), ...fields])}\n`);
}

/** Every process's lines, oldest first, as lists of fields under the name of their first. */
export function readLedger(folder) {
  const lines = readdirSync(folder)
    .filter((name) => name.endsWith('.ledger'))
    .flatMap((name) => readFileSync(join(folder, name), 'utf8').split('\n').slice(0, -1))
    .map((line) => JSON.parse(line))
    .sort((a, b) => a[0] - b[0]);
  const kinds = { pushed: [], accepted: [], step: [], slot: [] };
  for (const [, kind, ...fields] of lines) kinds[kind].push(fields);
  return kinds;
}
