import { sandbox } from 'pushpop/testing';
import { afterAll, expect, test } from 'vitest';
import { contacts, db } from './_lib/db';
import { importContacts } from './import-contacts';
import { welcome } from './welcome';

const box = await sandbox([importContacts, welcome]);
process.env.DATABASE_URL = box.url;
await box.queue.sql.file(`${import.meta.dirname}/_lib/tables.sql`);
afterAll(async () => {
  await db().$client.end();
  await box.close();
});

test('an import keeps the addresses', async () => {
  const run = await box.run<typeof importContacts>(importContacts, ['ada@example.com', 'oops']);
  expect(run.result?.imported).toBe(1);
  expect(await db().select().from(contacts)).toEqual([{ email: 'ada@example.com' }]);
});

test('a new user is welcomed', async () => {
  await box.run(welcome, { email: 'ada@example.com' });
  expect(await box.sent('email')).toMatchObject([{ html: expect.stringContaining('Get started') }]);
});
