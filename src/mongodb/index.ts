// pushpop/mongodb. No other entry point loads the driver.
import type { Db } from 'mongodb';
import { codeOf, invalid, PushpopError, reasonOf } from '../core/errors.js';
import { type LogSink, textSink } from '../core/log.js';
import { checkFunction, checkOptions } from '../core/options.js';
import { Database } from './database.js';
import { MongoQueue } from './queue.js';

export type { MongoQueue };

const EXAMPLE = 'mongodb://localhost:27017/app';
/** Without these, a server that has gone silent would hang a worker for ever. The URL's own settings win. */
const TIMEOUTS = { serverSelectionTimeoutMS: 10_000, socketTimeoutMS: 60_000 };

async function open(url: string): Promise<Db> {
  if (!/^mongodb(\+srv)?:\/\//.test(url))
    throw new PushpopError(
      'SETTING',
      `the URL is not MongoDB's. Write it like ${EXAMPLE}, or for Postgres use the connect of "pushpop".`,
    );
  const { MongoClient } = await import('mongodb').catch((error: unknown) => {
    if (codeOf(error) !== 'ERR_MODULE_NOT_FOUND') throw error;
    throw new PushpopError('SETTING', 'pushpop/mongodb needs the MongoDB driver. Run "npm install mongodb".');
  });
  try {
    const settings = Object.entries(TIMEOUTS).filter(([name]) => !new RegExp(`[?&]${name}=`, 'i').test(url));
    return new MongoClient(url, Object.fromEntries(settings)).db();
  } catch (error) {
    throw new PushpopError('SETTING', `the MongoDB URL cannot be used: ${reasonOf(error)}. Write it like ${EXAMPLE}.`);
  }
}

async function checkServer(db: Db): Promise<void> {
  const { setName, msg } = await db.command({ hello: 1 }).catch((error: unknown) => {
    const remedy = 'Check the URL, and that the server is running and its replica set has been initiated.';
    throw new PushpopError('DATABASE', `cannot connect to MongoDB: ${reasonOf(error)}. ${remedy}`);
  });
  if (setName || msg === 'isdbgrid') return;
  throw new PushpopError(
    'SETTING',
    'this MongoDB server is not in a replica set, which transactions and change streams need. One node will do: start mongod with --replSet rs0, and run rs.initiate() once.',
  );
}

/** Connects to a MongoDB URL, or uses your own `Db`, whose client `close` then leaves open. It makes the indexes that are missing. */
export async function connect(database: string | Db, options: { log?: LogSink } = {}): Promise<MongoQueue> {
  checkOptions(options, ['log']);
  const log = checkFunction('log', options.log ?? textSink);
  const own = typeof database === 'string';
  if (!own && !(database?.client && typeof database.collection === 'function'))
    throw invalid(`connect takes a URL such as ${EXAMPLE}, or a Db of the driver, which client.db() gives.`);
  const db = own ? await open(database) : database;
  const queue = new MongoQueue(new Database(db), log, async () => (own ? db.client.close() : undefined));
  try {
    await checkServer(db);
    await queue.database.makeIndexes();
    return queue;
  } catch (error) {
    await queue.close();
    throw error;
  }
}
