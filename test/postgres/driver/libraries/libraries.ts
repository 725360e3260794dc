// Each database library as an app would set it up, with its camel-case plugin on where it has one.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PrismaPg } from '@prisma/adapter-pg';
import { drizzle as drizzleOnPg } from 'drizzle-orm/node-postgres';
import { drizzle as drizzleOnPostgres } from 'drizzle-orm/postgres-js';
import { CamelCasePlugin, Kysely, PostgresDialect } from 'kysely';
import pg from 'pg';
import postgres4 from 'postgres';
import postgres3 from 'postgres3';
import { run, tool } from '../../../package/install.js';

const SCHEMA = `
generator client {
  provider            = "prisma-client"
  output              = "./prisma"
  moduleFormat        = "esm"
  importFileExtension = "js"
}
datasource db {
  provider = "postgresql"
}
model Order {
  id Int @id @default(autoincrement())
  @@map("orders")
}`;

/** Writes `prisma/client.ts` in `folder`. */
export async function generatePrisma(folder) {
  writeFileSync(join(folder, 'schema.prisma'), SCHEMA);
  // Only migrations use the schema engine. Naming any program stops its download.
  const offline = { CHECKPOINT_DISABLE: '1', PRISMA_SCHEMA_ENGINE_BINARY: process.execPath };
  await run(folder, tool('prisma'), ['generate', '--schema', 'schema.prisma'], offline);
}

// Parsers that would garble any text that went through them.
const garble = (text) => ({ text });
const types = { getTypeParser: () => garble };
const pgPool = (url, getTypeParser = types.getTypeParser) =>
  new pg.Pool({ connectionString: url, types: { getTypeParser } });

async function byHand(tx, send, action) {
  await send('begin');
  try {
    const result = await action(tx);
    await send('commit');
    return result;
  } catch (error) {
    await send('rollback');
    throw error;
  }
}

const begun = (postgres) => (url) => {
  const db = postgres(url, { transform: postgres.camel });
  return { db, transact: (action) => db.begin(action), close: () => db.end() };
};

const reserved = (postgres) => async (url) => {
  const pool = postgres(url, { transform: postgres.camel });
  const db = await pool.reserve();
  const close = () => {
    db.release();
    return pool.end();
  };
  return { db, transact: (action) => byHand(db, (text) => db.unsafe(text), action), close };
};

const drizzled = (drizzle, open) => (url) => {
  const db = drizzle({ client: open(url), casing: 'snake_case' });
  return { db, transact: (action) => db.transaction(action), close: () => db.$client.end() };
};

const kysely = (transact) => (url) => {
  // Kysely has no way past its pool's parser for `text` itself.
  const pool = pgPool(url, (oid) => (oid === 25 ? String : garble));
  const db = new Kysely({ dialect: new PostgresDialect({ pool }), plugins: [new CamelCasePlugin()] });
  return { db, transact: (action) => transact(db, action), close: () => db.destroy() };
};

/** Each gives `transact`, and `db`, which is the thing that a user might pass by mistake. */
export const libraries = {
  'postgres.js 4': begun(postgres4),
  'postgres.js 3': begun(postgres3),
  'a reserved connection of postgres.js 4': reserved(postgres4),
  'a reserved connection of postgres.js 3': reserved(postgres3),
  'a postgres.js 4 pool of one': (url) => {
    const db = postgres4(url, { max: 1 });
    return { db, transact: (action) => byHand(db, (text) => db.unsafe(text), action), close: () => db.end() };
  },
  'a pg Client': async (url) => {
    const db = new pg.Client({ connectionString: url, types });
    await db.connect();
    return { db, transact: (action) => byHand(db, (text) => db.query(text), action), close: () => db.end() };
  },
  'a pg PoolClient': (url) => {
    const db = pgPool(url);
    const transact = async (action) => {
      const client = await db.connect();
      return byHand(client, (text) => client.query(text), action).finally(() => client.release());
    };
    return { db, transact, close: () => db.end() };
  },
  'Drizzle on pg': drizzled(drizzleOnPg, pgPool),
  'Drizzle on postgres.js 3': drizzled(drizzleOnPostgres, (url) => postgres3(url, { transform: postgres3.camel })),
  'Drizzle on postgres.js 4': drizzled(drizzleOnPostgres, (url) => postgres4(url, { transform: postgres4.camel })),
  Kysely: kysely((db, action) => db.transaction().execute(action)),
  "Kysely's startTransaction": kysely(async (db, action) => {
    const tx = await db.startTransaction().execute();
    return byHand(tx, (step) => step === 'begin' || tx[step]().execute(), action);
  }),
  Prisma: async (url, generated) => {
    const { PrismaClient } = await import(join(generated, 'prisma/client.ts'));
    const db = new PrismaClient({ adapter: new PrismaPg({ connectionString: url }) });
    const patient = { maxWait: 60_000, timeout: 60_000 };
    return { db, transact: (action) => db.$transaction(action, patient), close: () => db.$disconnect() };
  },
};
