// The child's side of `jobs:run --watch`.
import { once } from 'node:events';

/** The variable that marks a watcher's child. */
export const WATCHED = 'PUSHPOP_WATCHED';

/** What a child tells its watcher. */
export type Report = { pushpop: 'loaded'; embedded: boolean } | { pushpop: 'ready'; port: number };

/** The watcher's word that the host before has gone. */
export interface Turn {
  /** Whether no host has been ready yet. */
  first: boolean;
  /** The last host's port, or 0. */
  port: number;
}

export interface Watched {
  /** Says that the files have loaded, and waits to start. From then on, `stop` is called if the watcher lets go or dies. */
  turn(stop: () => void): Promise<Turn>;
  ready(url: string): void;
}

/** The link to the watcher, if one started this process. */
export function joinWatcher(): Watched | undefined {
  if (!process.env[WATCHED] || !process.send) return undefined;
  delete process.env[WATCHED];
  let onDisconnect = (): void => process.exit();
  process.once('disconnect', () => onDisconnect());
  if (!process.connected) onDisconnect();
  const report = (message: Report): void => void process.send?.(message, () => {});
  return {
    async turn(stop) {
      report({ pushpop: 'loaded', embedded: !process.env.DATABASE_URL });
      const [turn] = await once(process, 'message');
      onDisconnect = stop;
      return turn;
    },
    ready: (url) => report({ pushpop: 'ready', port: Number(new URL(url).port || 80) }),
  };
}
