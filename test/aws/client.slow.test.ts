import postgres from 'postgres';
import { task } from 'pushpop';
import { httpApp } from 'pushpop/http';
import { expect, onTestFinished, test, vi } from 'vitest';
import { createDatabase, createMigratedDatabase } from '../support/database.js';
import { startLoopback } from '../support/loopback.js';
import { startProxy } from '../support/proxy.js';

/** As a development server does after an edit. */
async function reload() {
  vi.resetModules();
  return (await import('pushpop/aws')).client;
}

test('with no link it does nothing until it is used, then migrates, and is one client across reloads', async () => {
  vi.stubEnv('DATABASE_URL', undefined);
  const queue = await (await reload())('Jobs');
  const app = httpApp(queue, [], { token: 'a-long-enough-token' });
  await expect(queue.push('t')).rejects.toThrow('set DATABASE_URL');
  await queue.close();

  const proxy = await startProxy(await createDatabase());
  vi.stubEnv('DATABASE_URL', proxy.url).stubEnv('PUSHPOP_PUBLIC_URL', 'http://app.test');
  onTestFinished(() => queue.close());
  proxy.refuse();
  await expect(queue.push('t')).rejects.toThrow('cannot connect');
  proxy.restore();
  const id = await queue.sql.begin((tx) => queue.push('double', 21, { tx }));
  const worker = queue.work([task('double', (n: number) => 2 * n)]);
  expect((await queue.wait(id)).result).toBe(42);
  await worker.stop();
  expect((await (await app.fetch(new Request(await queue.watchUrl(id)))).json()).state).toBe('completed');

  const again = (await reload())();
  expect(await again.opened()).toBe(await queue.opened());
  await queue.close();
  await expect.poll(() => proxy.open).toBe(0);
  expect(await again.sql`select 1 as one`).toEqual([{ one: 1 }]);
});

test('with a link it wakes a consumer, has the address for watch links, and migrates nothing', async () => {
  const aws = await startLoopback(() => ({ status: 202, body: {} }));
  const link = { consumerName: 'consumer', maxConsumers: 2, tickArn: 'tick', url: 'https://api.test' };
  const [empty, ready] = [await createDatabase(), await createMigratedDatabase()];
  vi.stubEnv('AWS_ENDPOINT_URL', aws.url).stubEnv('DATABASE_URL', empty).stubEnv('PUSHPOP_PUBLIC_URL', undefined);
  // SST read the links when the test before imported it.
  vi.doMock('sst/resource', () => ({
    Resource: { Jobs: { ...link, databaseUrl: ready }, Undeployed: { ...link, databaseUrl: empty } },
  }));
  const client = await reload();
  const [queue, undeployed] = [client('Jobs'), client('Undeployed')];
  onTestFinished(() => Promise.all([queue.close(), undeployed.close()]));

  expect(await queue.watchUrl(await queue.push('t'))).toMatch(/^https:\/\/api\.test\/_pushpop\/l\/w\//);
  expect(aws.requests.map(({ path }) => path)).toEqual([expect.stringMatching(/invocations$/)]);
  await expect(undeployed.push('t')).rejects.toMatchObject({ code: 'SCHEMA' });
  await expect(client().push('t')).rejects.toThrow('Name one');
  const sql = postgres(empty);
  expect(await sql`select from pg_namespace where nspname = 'pushpop'`.finally(() => sql.end())).toHaveLength(0);
});
