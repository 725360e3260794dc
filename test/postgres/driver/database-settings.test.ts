import { job } from 'pushpop';
import { sql } from 'pushpop/steps';
import { expect, test } from 'vitest';
import { createMigratedDatabase } from '../../support/database.js';
import { ODD_SETTINGS } from '../../support/odd-settings.js';
import { useEverything } from '../everything.js';
import { databaseWith, openClient, openPool } from '../open.js';

test('everything works under a publication for all tables', async () => {
  const queue = await openClient(await createMigratedDatabase());
  await queue.sql`create publication everything for all tables`;
  await useEverything(queue);
});

test('every table has a replica identity', async () => {
  const tables = await openPool(await createMigratedDatabase())`
    select relname, relreplident = 'f' or pg_get_replica_identity_index(oid) is not null as identified
    from pg_class where relnamespace = 'pushpop'::regnamespace and relkind in ('r', 'p')`;
  expect(tables.length).toBeGreaterThan(10);
  expect(tables.filter(({ identified }) => !identified)).toEqual([]);
});

test('everything works with every setting odd, and an empty search path', async () => {
  await useEverything(await openClient(await databaseWith({ ...ODD_SETTINGS, search_path: "''" })));
});

test.each(['SQL, DMY', 'German', 'Postgres, DMY'])(
  'a sql step reads dates rightly under DateStyle %s',
  async (style) => {
    const queue = await openClient(await databaseWith({ DateStyle: `'${style}'`, TimeZone: "'Asia/Kathmandu'" }));
    let rows: unknown;
    const moment = new Date('2027-02-03T04:05:06.789Z');
    const report = job('report')
      .step(
        sql`select timestamptz '2027-02-03 04:05:06.789Z' as moment, date '2027-02-03' as day,
                 array[timestamptz '2027-02-03 04:05:06.789Z'] as list, ${moment}::timestamptz as bound`,
      )
      .step((response) => {
        rows = response;
      });
    await queue.push(report);
    await queue.drain([report]);
    expect(rows).toEqual([{ moment, day: new Date('2027-02-03'), list: [moment], bound: moment }]);
  },
);
