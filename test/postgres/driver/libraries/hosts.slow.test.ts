// The libraries in the places that an app pushes from. suite.ts has the promises of `tx` itself.
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { job } from 'pushpop';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { createMigratedDatabase } from '../../../support/database.js';
import { startLoopback } from '../../../support/loopback.js';
import { openQueue } from '../../../support/queue.js';
import { scratchFolder } from '../../../support/scratch.js';
import { generatePrisma, libraries } from './libraries.js';
import { prismaExample } from './types.js';

const folder = scratchFolder('drivers');
beforeAll(() => generatePrisma(folder));
afterAll(() => rmSync(folder, { recursive: true }));

async function runExample(name, code) {
  const { queue, url } = await openQueue();
  await queue.sql`create table orders (id serial primary key)`;
  vi.stubEnv('DATABASE_URL', url);
  writeFileSync(join(folder, name), code);
  return { queue, exported: await import(join(folder, name)) };
}

test("the manual's Prisma example pushes its order", async () => {
  const { queue } = await runExample('with-prisma.ts', prismaExample());
  expect((await queue.pop('receipt')).payload).toEqual({ order: 1 });
});

test('Prisma rows with a computed field can be a response', async () => {
  const { queue, url } = await openQueue();
  await queue.sql`create table orders as select 7 as id`;
  const { db, close } = await libraries.Prisma(url, folder);
  onTestFinished(close);
  const prisma = db.$extends({ result: { order: { label: { needs: { id: true }, compute: ({ id }) => `#${id}` } } } });
  const labels = job('labels')
    .step(async () => new Map([['orders', await prisma.order.findMany()]]))
    .step((found) => found.get('orders'));
  const id = await queue.push(labels);
  await queue.drain([labels]);
  expect(await queue.find(id)).toMatchObject({ errors: [], result: [{ id: 7, label: '#7' }] });
});

test("a linked function's push in any library's transaction starts a consumer, and sets an alarm for the commit", async () => {
  const aws = await startLoopback(({ path }) => ({ status: path.startsWith('/schedules/') ? 200 : 202, body: {} }));
  const link = {
    databaseUrl: await createMigratedDatabase(),
    consumerName: 'consumer',
    maxConsumers: 2,
    tickArn: 'arn:aws:lambda:us-east-1:123456789012:function:tick',
    alarmGroup: 'alarms',
    alarmRoleArn: 'arn:aws:iam::123456789012:role/alarm',
  };
  vi.stubEnv('AWS_ENDPOINT_URL', aws.url).stubEnv('SST_RESOURCE_Pushpop', JSON.stringify(link));
  // SST reads the links as it is imported.
  const queue = await (await import('pushpop/aws')).connect();
  onTestFinished(() => queue.close());

  for (const [name, open] of Object.entries(libraries)) {
    await queue.sql`truncate pushpop.consumers, pushpop.alarms`;
    const before = aws.requests.length;
    const app = await open(link.databaseUrl, folder);
    const id = await app.transact((tx) => queue.push('t', name, { tx })).finally(app.close);
    expect((await queue.find(id)).payload).toBe(name);
    const paths = aws.requests.slice(before).map(({ path }) => path);
    expect(paths, name).toEqual([expect.stringMatching(/invocations$/), expect.stringMatching(/^\/schedules\//)]);
  }
});
