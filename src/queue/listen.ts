import { after, pauseAfter } from '../core/timers.js';
import type { Sql } from './database.js';

/**
 * Calls `onTopic` with each topic that gets a message, and with '' when anything may have changed: a running message
 * was cancelled, or notifications were missed. These are hints, so failing to listen is no error.
 * Returns a function that stops listening.
 */
export function listen(sql: Sql, onTopic: (topic: string) => void): () => void {
  let stopped = false;
  let undo = (): void => {};
  // Once it has worked, the driver listens again by itself after a lost connection.
  const begin = (failures: number): void => {
    sql
      .listen('pushpop', onTopic, () => onTopic(''))
      .then(
        (listener) => {
          undo = () => void listener.unlisten().catch(() => {});
          if (stopped) undo();
        },
        () => {
          if (!stopped) undo = after(pauseAfter(failures + 1), () => begin(failures + 1), { keepAlive: false });
        },
      );
  };
  begin(0);
  return () => {
    stopped = true;
    undo();
  };
}
