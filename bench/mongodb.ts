import { randomUUID } from 'node:crypto';
import { mongod, startReplicaSet } from '../test/support/mongod.ts';

interface Mongo {
  withDatabase<T>(use: (url: string) => Promise<T>): Promise<T>;
}

/** Calls `use` with a replica set of one node, or says that there is no `mongod` to make one of. */
export async function withMongo(use: (mongo: Mongo) => Promise<void>): Promise<void> {
  if (!mongod) return console.error('  The rows for MongoDB are left out, since mongod is not on PATH.');
  const set = await startReplicaSet();
  await use({ withDatabase: (measure) => measure(set.urlOf(randomUUID())) }).finally(set.close);
}
