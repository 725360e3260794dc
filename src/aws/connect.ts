import { Client } from '../client.js';
import { PushpopError } from '../core/errors.js';
import { openPools, type PoolOptions, trusting } from '../postgres/driver/pool.js';
import { checkSchema } from '../postgres/migrate.js';
import type { Queue } from '../worker/api.js';
import { type Link, readLink } from './link.js';
import { openSocket } from './socket.js';
import { jsonSink } from './telemetry.js';
import { Waker } from './waker.js';

/** @internal A client on the linked database, or with no link on `DATABASE_URL`. It connects on first use. */
export function openQueue(link: Link | undefined, connections: number, options: PoolOptions = {}): Client {
  const url = link?.databaseUrl ?? process.env.DATABASE_URL;
  if (!url) throw new PushpopError('SETTING', 'this function has no database. Link it to Pushpop in the stack.');
  const tls = link?.databaseCa ? trusting(link.databaseCa, url, "the database's ca") : {};
  // Long enough for a paused Aurora to resume.
  return new Client(openPools(url, connections, { ...tls, connect_timeout: 25, ...options }), jsonSink);
}

/** @internal The client of a function or an app that is linked. It connects on first use. */
export function linkedQueue(link: Link): Client {
  // A connection that has sat through a freeze is past its idle time, so it is dropped on thawing, before it is used.
  const queue = openQueue(link, 3, { idle_timeout: 1, query_timeout: 15, socket: openSocket });
  queue.onChange = new Waker(link, queue.db, queue.log).wake;
  queue.ownUrl = link.url;
  return queue;
}

/**
 * For any function or app that is linked to Pushpop: a client whose pushes start a consumer or set an alarm.
 * It can be kept between invocations, and needs no closing. `name` picks a component when several are linked.
 */
export async function connect(name?: string): Promise<Queue> {
  const link = readLink(name);
  if (!link)
    throw new PushpopError(
      'SETTING',
      'Pushpop is not linked to this function or app. Add it to its link list in the stack.',
    );
  const queue = linkedQueue(link);
  try {
    await checkSchema(queue.db);
    return queue;
  } catch (error) {
    await queue.close();
    throw error;
  }
}
