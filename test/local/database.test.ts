import postgres from 'postgres';
import { expect, test } from 'vitest';
import { createDatabase } from '../support/database.js';

test('each test database starts empty and apart from the others', async () => {
  const [one, two] = await Promise.all([createDatabase(), createDatabase()]);
  const [first, second] = [postgres(one), postgres(two)];
  await first`create table notes (text text)`;
  expect(await first`select from pg_tables where tablename = 'notes'`).toHaveLength(1);
  expect(await second`select from pg_tables where tablename = 'notes'`).toHaveLength(0);
  await Promise.all([first.end(), second.end()]);
});
