import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { PushpopError } from '../core/errors.js';
import { chooseAccount } from './embedded/account.js';
import { removeCopy, usableBinaries } from './embedded/binaries.js';
import { claim, claimants, tryLock, withLock } from './embedded/claims.js';
import { createCluster } from './embedded/cluster.js';
import {
  findServer,
  readIfPresent,
  type Server,
  settledServer,
  signalStop,
  startServer,
  stopServer,
} from './embedded/server.js';

/** One command's share of the embedded Postgres. */
export interface Embedded {
  /** The connection string, password included. */
  url: string;
  /** Gives up this share. The last one to close stops the server. Closing twice is harmless. */
  close(): Promise<void>;
}

type Layout = Record<'root' | 'data' | 'password' | 'port' | 'log' | 'lock' | 'users' | 'copy', string>;

function layoutOf(root: string): Layout {
  return {
    root,
    data: join(root, 'postgres'),
    password: join(root, 'password'),
    port: join(root, 'port'),
    log: join(root, 'postgres.log'),
    lock: join(root, 'lock'),
    users: join(root, 'users'),
    copy: join(root, 'binaries'),
  };
}

/**
 * Starts a Postgres that keeps its data in `directory`, or attaches to the one already running there.
 * Any number of processes can call this at once.
 */
export async function openEmbedded(directory: string): Promise<Embedded> {
  const layout = layoutOf(resolve(directory));
  try {
    mkdirSync(layout.root, { recursive: true });
    // Starting, joining and leaving share one lock, so nobody joins a server that its last user is stopping.
    return await withLock(layout.lock, async () => {
      const ignore = join(layout.root, '.gitignore');
      if (!existsSync(ignore)) writeFileSync(ignore, '*\n');
      if (existsSync(layout.data)) readPassword(layout);
      const { port } = (await settledServer(layout.data)) ?? (await start(layout));
      return share(layout, `postgres://postgres:${readPassword(layout)}@127.0.0.1:${port}/postgres`);
    });
  } catch (error) {
    throw failure(layout, 'start', error);
  }
}

function readPassword(layout: Layout): string {
  const password = readIfPresent(layout.password)?.trim();
  if (password) return encodeURIComponent(password);
  throw new Error(`${layout.password} is missing or empty; restore it, or delete the folder to start with no data`);
}

async function start(layout: Layout): Promise<Server> {
  const account = chooseAccount(layout.data);
  const tools = { account, binaries: usableBinaries(account, layout.copy), log: layout.log };
  try {
    if (!existsSync(layout.data)) await createCluster(tools, layout.data, layout.password);
    // Keeping the port lets commands that outlived a crashed server reconnect to this one.
    const server = await startServer(tools, layout.data, Number(readIfPresent(layout.port) ?? 0));
    rmSync(layout.port, { force: true });
    writeFileSync(layout.port, String(server.port));
    return server;
  } catch (error) {
    if (!findServer(layout.data)) removeCopy(layout.copy);
    throw error;
  }
}

function share(layout: Layout, url: string): Embedded {
  const withdraw = claim(layout.users);
  const leaveAsLast = (): boolean => {
    withdraw();
    return claimants(layout.users).length === 0;
  };

  // Covers process.exit() and uncaught errors. Whatever it cannot do, the next command to close does.
  const onExit = (): void => {
    try {
      const release = existsSync(layout.users) ? tryLock(layout.lock) : undefined;
      if (release && leaveAsLast()) {
        signalStop(layout.data);
        removeCopy(layout.copy);
      }
      release?.();
    } catch {}
  };
  process.once('exit', onExit);

  const close = async (): Promise<void> => {
    try {
      if (!existsSync(layout.users)) return;
      await withLock(layout.lock, async () => {
        if (!leaveAsLast()) return;
        await stopServer(layout.data);
        removeCopy(layout.copy);
      });
    } catch (error) {
      throw failure(layout, 'stop', error);
    } finally {
      process.off('exit', onExit);
    }
  };
  let closing: Promise<void> | undefined;
  return { url, close: () => (closing ??= close()) };
}

function failure(layout: Layout, verb: 'start' | 'stop', error: unknown): PushpopError {
  const { code, message } = error as NodeJS.ErrnoException;
  const hint = code === 'EACCES' ? ' Run the command as the user who owns that folder.' : '';
  return new PushpopError(
    'DATABASE',
    `the embedded Postgres in ${layout.root} could not ${verb}: ${message}.${hint} To use another Postgres instead, set DATABASE_URL.`,
  );
}
