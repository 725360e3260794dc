// `npm run bench:steady [-- MINUTES RATE]`: a steady load on two servers at once, one with a transaction that holds back vacuum.
// Each minute it prints what was completed, how late messages started, and how large the live table has grown.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Sql } from 'postgres';
import { connect, task } from '../dist/index.js';
import { figure, median } from './figures.ts';
import { startServer } from './postgres.ts';

const [minutes = 10, rate = 2000] = process.argv.slice(2).map(Number);
const PERIOD = 50;

async function load(name: string, url: string, sql: Sql): Promise<void> {
  const queue = await connect(url);
  let delays: number[] = [];
  queue.work([task('t', (pushedAt: number) => void delays.push(performance.now() - pushedAt))], { concurrency: 24 });
  const began = performance.now();
  let pushes = 0;
  for (let minute = 1; minute <= minutes; minute++) {
    while (performance.now() - began < minute * 60_000) {
      await queue.pushMany('t', Array((rate * PERIOD) / 1000).fill({ payload: performance.now() }));
      await sleep(Math.max(0, began + ++pushes * PERIOD - performance.now()));
    }
    const started = delays;
    delays = [];
    const [{ size } = {}] = await sql`select pg_size_pretty(pg_total_relation_size('pushpop.live')) as size`;
    console.log(`| ${name} | ${minute} | ${figure(started.length / 60)}/s | ${figure(median(started))} ms | ${size} |`);
  }
  await queue.close();
}

async function scenario(name: string, held: boolean): Promise<void> {
  const server = await startServer();
  const run = (url: string, sql: Sql): Promise<void> =>
    held
      ? sql.begin('isolation level repeatable read', (tx) => tx`select txid_current()`.then(() => load(name, url, sql)))
      : load(name, url, sql);
  await server.withDatabase(run).finally(() => server.close());
}

console.log(
  `${figure(rate)} messages a second are pushed to each.\n\n| vacuum | minute | started | median wait | live table |\n|---|---|---|---|---|`,
);
await Promise.all([scenario('free', false), scenario('held back', true)]);
