import postgres from 'postgres';
import { after, pauseAfter } from '../../core/timers.js';
import type { Pool, PoolOptions } from './pool.js';

/** The pool's own listener would stay on a standby for ever, being refused. This one connects only to a writer. */
function openListener({ options }: Pool): Pool {
  const { host, port, path, database, user, pass, connection } = options;
  const { ssl, sslnegotiation, channel_binding, require_auth, connect_timeout, keep_alive, backoff } = options;
  return postgres({
    ...{ host, port, path: path || undefined, database: database ?? undefined, user, pass, connection },
    ...{ ssl, sslnegotiation, channel_binding, require_auth: require_auth ?? undefined },
    ...{ connect_timeout, keep_alive, backoff, socket: (options as Pick<PoolOptions, 'socket'>).socket },
    target_session_attrs: 'primary',
    prepare: false,
    onnotice: () => {},
  });
}

/**
 * Calls `onTopic` with each topic that gets a message, and with '' when anything may have changed: a running message
 * was cancelled, or notifications were missed. These are hints, so failing to listen is no error.
 * Returns a function that stops listening.
 */
export function listen(pool: Pool, onTopic: (topic: string) => void): () => Promise<void> {
  const listener = openListener(pool);
  let stopped = false;
  let cancelRetry = (): void => {};
  // Once it has worked, the driver listens again by itself after a lost connection.
  const begin = (failures: number): void => {
    listener
      .listen('pushpop', onTopic, () => onTopic(''))
      .catch(() => {
        if (!stopped) cancelRetry = after(pauseAfter(failures + 1), () => begin(failures + 1), { keepAlive: false });
      });
  };
  begin(0);
  return () => {
    stopped = true;
    cancelRetry();
    return listener.end({ timeout: 0 });
  };
}
