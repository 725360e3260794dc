import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { borrow, run, tool } from '../../../package/install.js';
import { codeBlocks } from '../../../support/docs.js';
import { generatePrisma } from './libraries.js';

const PROGRAM = `
  import type { NodePgDatabase } from 'drizzle-orm/node-postgres';
  import type { PostgresJsDatabase } from 'drizzle-orm/postgres-js';
  import type { Kysely } from 'kysely';
  import type pg from 'pg';
  import type postgres4 from 'postgres';
  import type postgres3 from 'postgres3';
  import type { Queue, Transaction } from 'pushpop';
  import type { PrismaClient } from './prisma/client.js';

  declare const queue: Queue, v3: postgres3.Sql, v4: postgres4.Sql, any4: postgres4.ISql;
  declare const pool: pg.Pool, client: pg.Client, onPg: NodePgDatabase, onPostgres: PostgresJsDatabase;
  declare const kysely: Kysely<{ orders: { id: number } }>, prisma: PrismaClient;

  async function use(tx: Transaction) {
    await queue.push('t', 1, { tx });
    await queue.pushMany('t', [], { tx });
    await queue.publish('e', 1, { tx });
    await queue.collect('t', 1, { key: 'k', wait: '1h', tx });
    await queue.signal('s', 1, { tx });
    await queue.schedule('s', 't', { every: '1 day', tx });
  }

  v3.begin((tx) => use(tx));
  v4.begin((tx) => use(tx));
  use(await v3.reserve());
  use(await v4.reserve());
  use(any4);
  use(client);
  use(await pool.connect());
  onPg.transaction((tx) => use(tx));
  onPostgres.transaction((tx) => use(tx));
  kysely.transaction().execute((tx) => use(tx));
  use(await kysely.startTransaction().execute());
  prisma.$transaction((tx) => use(tx));
  prisma.$extends({}).$transaction((tx) => use(tx));
  ${['v3', 'pool', 'onPg', 'onPostgres', 'kysely', 'prisma', '{}'].map((db) => `// @ts-expect-error\nuse(${db});`).join('\n')}`;

export const prismaExample = () => codeBlocks().find(({ info }) => info === 'ts prisma').code;

/** Compiles a use of each library in `folder`, which can import `pushpop`. Resolves to what tsc printed. */
export async function checkTypes(folder) {
  const packages = ['@types/node', '@types/pg', '@prisma', 'drizzle-orm', 'kysely', 'pg', 'postgres3', 'prisma'];
  borrow(
    folder,
    packages.map((name) => `node_modules/${name}`),
  );
  await generatePrisma(folder);
  const compilerOptions = { module: 'NodeNext', strict: true, noEmit: true, skipLibCheck: true, types: ['node'] };
  writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
  writeFileSync(join(folder, 'main.ts'), PROGRAM);
  writeFileSync(join(folder, 'example.ts'), prismaExample());
  return run(folder, tool('tsc'), []);
}
