import { PgBoss } from 'pg-boss';
import postgres from 'postgres';
import { type Measure, pushAll, timeCallers, timeDrain, timeTransactions } from '../work.ts';

export const drain: Measure = async (url) => {
  const boss = await new PgBoss(url).start();
  const sql = postgres(url, { onnotice: () => {} });
  await boss.createQueue('noop');
  await pushAll((payloads) =>
    boss.insert(
      'noop',
      payloads.map((data) => ({ data })),
    ),
  );
  await sql`vacuum analyze`;
  const options = { batchSize: 500, localConcurrency: 2, burstWhenBatchFull: true, pollingIntervalSeconds: 0.5 };
  return timeDrain(
    (handler) => boss.work('noop', options, async (jobs) => jobs.forEach(handler)),
    async () => (await sql`select from pgboss.job where state < 'completed' limit 1`).length === 0,
  );
};

export const singlePushes: Measure = async (url) => {
  const boss = await new PgBoss(url).start();
  await boss.createQueue('noop');
  return timeCallers(100, (n) => boss.send('noop', { n }));
};

/** Its workers poll, unless the queue is told to notify them as the others do. */
export async function transactions(url: string, notify?: string): Promise<number> {
  const boss = await new PgBoss(url).start();
  await boss.createQueue('noop', { notify: notify !== undefined });
  return timeTransactions(url, async (tx, n) => {
    // Its statement is prepared, as the others' are. Its one value is JSON already.
    const executeSql = async (text: string, [json]: unknown[] = []) => ({
      rows: await tx.unsafe(text, [tx.typed(json as string, 25)], { prepare: true }),
    });
    if (!(await boss.send('noop', { n }, { db: { executeSql } }))) throw new Error('pg-boss sent nothing');
  });
}
