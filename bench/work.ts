// The work that every contender is given, and the ways of timing it that they share.
import { setTimeout as sleep } from 'node:timers/promises';
import postgres, { type TransactionSql } from 'postgres';
import { median, time } from './figures.ts';

export const MESSAGES = 100_000;
/** Agenda would take minutes over many more. */
export const ON_MONGODB = 5000;
export const BATCH = 1000;
export const SLOTS = 24;
export const RUNS = 3000;
export const RUNS_AT_ONCE = 100;
export const TOPICS = Array.from({ length: 300 }, (_, n) => `task${n}`);

export type Measure = (url: string) => Promise<number>;

/** Pushes `total` small payloads through `push`, a batch at a time, and returns how many it did a second. */
export async function pushAll(
  push: (payloads: { n: number }[]) => Promise<unknown>,
  total = MESSAGES,
): Promise<number> {
  const ms = await time(async () => {
    for (let from = 0; from < total; from += BATCH)
      await push(Array.from({ length: BATCH }, (_, n) => ({ n: from + n })));
  });
  return (total * 1000) / ms;
}

/** How many times a second `action` completes, when each of `callers` does it over and over. The first second is not counted. */
export async function timeCallers(callers: number, action: (n: number) => Promise<unknown>): Promise<number> {
  let done = 0;
  const runFor = (ms: number): Promise<number> => {
    const until = performance.now() + ms;
    const caller = async (): Promise<void> => {
      while (performance.now() < until) await action(done++);
    };
    return time(() => Promise.all(Array.from({ length: callers }, caller)));
  };
  await runFor(1000);
  const warm = done;
  const ms = await runFor(2000);
  return ((done - warm) * 1000) / ms;
}

/** An app's transactions a second, on its own pool. Each inserts an order, and then does `second`. */
export async function timeTransactions(
  url: string,
  second: (tx: TransactionSql, n: number) => PromiseLike<unknown>,
): Promise<number> {
  const sql = postgres(url, { max: 32 });
  await sql`create table orders (id bigserial primary key, n integer)`;
  await sql`create table notes (id bigserial primary key, note jsonb)`;
  return timeCallers(32, (n) =>
    sql.begin(async (tx) => {
      await tx`insert into orders (n) values (${n})`;
      await second(tx, n);
    }),
  );
}

/** Messages a second, from starting a worker until every handler has run and `recorded` says that the database knows. */
export async function timeDrain(
  start: (handler: () => void) => Promise<unknown>,
  recorded: () => Promise<boolean>,
  total = MESSAGES,
): Promise<number> {
  const { promise, resolve } = Promise.withResolvers<void>();
  let left = total;
  const ms = await time(async () => {
    await start(() => {
      if (--left === 0) resolve();
    });
    await promise;
    while (!(await recorded())) await sleep(5);
  });
  return (total * 1000) / ms;
}

/** The median milliseconds from calling `push` to the start of the handler. The next push follows `pause` ms after that. */
export async function timeLatency(
  start: (handler: () => void) => Promise<unknown>,
  push: (n: number) => Promise<unknown>,
  pause: number,
): Promise<number> {
  let started = (): void => {};
  await start(() => started());
  const times: number[] = [];
  const count = pause > 0 ? 250 : 1000;
  for (let n = 0; n < count; n++) {
    if (pause > 0) await sleep(pause);
    times.push(
      await time(
        () =>
          new Promise<void>((resolve, reject) => {
            started = resolve;
            push(n).catch(reject);
          }),
      ),
    );
  }
  return median(times.slice(count / 5));
}
