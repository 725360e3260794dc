// A client that exists at once and connects on first use, so that a module can export it.
import type { Sql } from 'postgres';
import { Client } from '../client.js';
import { connect } from '../connect.js';
import { PushpopError, reasonOf } from '../core/errors.js';
import { createLogger, textSink } from '../core/log.js';
import { methodsOf } from '../core/methods.js';
import { setting } from '../core/setting.js';
import { openPools } from '../postgres/driver/pool.js';
import { checkSchema } from '../postgres/migrate.js';
import type { Queue, Worker } from '../worker/api.js';
import { linkedQueue } from './connect.js';
import { hasLink, readLink } from './link.js';

/** A real client, which has no connection until it is used. */
interface Real {
  queue: Client;
  /** Checks the schema, or makes it. */
  prepare(): Promise<void>;
  prepared?: Promise<void>;
}

// On `globalThis`, because a development server loads a module again after each edit.
const KEY = Symbol.for('pushpop.clients');
const shared = globalThis as { [KEY]?: Map<string, Real> };
shared[KEY] ??= new Map();
const clients = shared[KEY];

const log = createLogger(textSink);

function open(name: string | undefined): Real {
  const link = hasLink() ? readLink(name) : undefined;
  if (link) {
    const queue = linkedQueue(link);
    return { queue, prepare: () => checkSchema(queue.db) };
  }
  const url = setting('DATABASE_URL');
  if (!url)
    throw new PushpopError(
      'SETTING',
      'there is no database. Link this app to Pushpop in the stack, or set DATABASE_URL.',
    );
  if (process.env.AWS_LAMBDA_FUNCTION_NAME)
    log.warn('Pushpop is not linked to this function, so what it pushes wakes no consumer. Add it to the link list.');
  // On connections of its own, since the first use may be inside a transaction on this client's pool.
  return { queue: new Client(openPools(url, 16), textSink), prepare: async () => (await connect(url)).close() };
}

/**
 * A client for a module's top, which is safe in a build and under hot reload. On first use it connects by the SST link,
 * or with none by `DATABASE_URL`, and only then does it migrate. `name` picks a component when several are linked.
 */
export function client(name?: string): Queue {
  const key = (): string => (hasLink() ? `link ${name}` : `url ${process.env.DATABASE_URL}`);
  const real = (): Real => {
    const found = clients.get(key()) ?? open(name);
    clients.set(key(), found);
    return found;
  };
  const opened = async (): Promise<Queue> => {
    const found = real();
    found.prepared ??= found.prepare().catch((error: unknown) => {
      found.prepared = undefined;
      throw error;
    });
    await found.prepared;
    return found.queue;
  };
  const later =
    (method: string) =>
    async (...args: unknown[]): Promise<unknown> => {
      const queue = await opened();
      return Reflect.apply(Reflect.get(queue, method), queue, args);
    };
  const own: Pick<Queue, 'log' | 'opened' | 'sql' | 'work' | 'close'> = {
    log,
    opened,
    sql: new Proxy((() => {}) as unknown as Sql, {
      apply: (_, __, args) => Reflect.apply(real().queue.sql, undefined, args),
      get: (_, member) => Reflect.get(real().queue.sql, member),
    }),
    work(...args): Worker {
      const started = opened().then((queue) => queue.work(...args));
      // As with `connect` at a program's top, a worker that cannot start ends the process.
      void started.catch((error: unknown) =>
        Promise.reject(new PushpopError('STOPPED', `the worker could not start: ${reasonOf(error)}`)),
      );
      return { stop: async () => (await started).stop() };
    },
    async close() {
      const found = clients.get(key());
      clients.delete(key());
      await found?.prepared?.catch(() => {});
      await found?.queue.close();
    },
  };
  return { ...Object.fromEntries(methodsOf(Client).map((method) => [method, later(method)])), ...own } as Queue;
}
