import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, readFileSync, rmSync, statSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { handOver } from './account.js';
import { installedBinaries, program } from './binaries.js';
import { inspectProcess } from './processes.js';
import { runTool, type Tools } from './tools.js';

/** A Postgres that is running on a data folder. */
export interface Server {
  pid: number;
  port: number;
  ready: boolean;
}

const WAIT_SECONDS = 120;
const RETRY_MS = 15_000;
// Another program took the port first, or the processes of a killed server or command have not all gone yet.
const PASSING = /could not create any TCP\/IP sockets|shared memory block .*still in use|lock file .* already exists/;

/** A file's text, or `undefined` if there is no such file. */
export function readIfPresent(file: string): string | undefined {
  try {
    return readFileSync(file, 'utf8');
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
    throw error;
  }
}

// Goes on the server's command line. It tells our server from a process that got its pid later, and from the server
// of a folder that this one is a copy of.
function mark(data: string): string {
  const { dev, ino } = statSync(data, { bigint: true });
  return `cluster_name=pushpop-${dev}-${ino}-local`;
}

/** The server that is running on `data`, in whatever state. */
export function findServer(data: string): Server | undefined {
  const lines = readIfPresent(join(data, 'postmaster.pid'))?.split(/\r?\n/) ?? [];
  const pid = Number(lines[0]);
  if (!inspectProcess(pid)?.command.includes(mark(data))) return undefined;
  return { pid, port: Number(lines[3]), ready: lines[7]?.trim() === 'ready' };
}

/** Waits out a start or a stop that is under way, and gives the server if one is left running. */
export function settledServer(data: string): Promise<Server | undefined> {
  return waitFor(data, (server) => !server || server.ready);
}

async function waitFor(data: string, done: (server: Server | undefined) => boolean): Promise<Server | undefined> {
  const deadline = performance.now() + WAIT_SECONDS * 1000;
  for (;;) {
    const server = findServer(data);
    if (done(server)) return server;
    if (performance.now() > deadline) throw new Error(`Postgres (process ${server?.pid}) does not respond; end it`);
    await sleep(20);
  }
}

/** Starts a server on `data`, on `preferredPort` if that is free. */
export async function startServer(tools: Tools, data: string, preferredPort: number): Promise<Server> {
  // Copying a project can change both the owner and the mode, and Postgres insists on them.
  handOver(data, tools.account);
  chmodSync(data, 0o700);
  const deadline = performance.now() + RETRY_MS;
  for (;;) {
    removeStalePid(data);
    const port = await freePort(preferredPort).catch(() => freePort(0));
    const settings = `-p ${port} -c listen_addresses=127.0.0.1 -c unix_socket_directories= -c ${mark(data)}`;
    try {
      await runTool(tools, 'pg_ctl', data, (path) => ({
        data: path,
        flags: ['start', '--silent', '--wait', `--timeout=${WAIT_SECONDS}`, '-o', settings],
      }));
    } catch (error) {
      if (!PASSING.test((error as Error).message) || performance.now() > deadline) throw error;
    }
    const server = await settledServer(data);
    if (server) return server;
    if (performance.now() > deadline) throw new Error(`Postgres stopped as soon as it started (see ${tools.log})`);
    await sleep(250);
  }
}

// Postgres takes any process with the recorded pid, even an unreaped one, for a running server. Without the file it
// still refuses to start while an earlier server's processes hold the folder's shared memory.
function removeStalePid(data: string): void {
  const file = join(data, 'postmaster.pid');
  if (readIfPresent(file) !== undefined && !findServer(data)) rmSync(file, { force: true });
}

async function freePort(wanted: number): Promise<number> {
  const listener = createServer().listen(wanted, '127.0.0.1');
  await once(listener, 'listening');
  const { port } = listener.address() as AddressInfo;
  await once(listener.close(), 'close');
  return port;
}

/** Begins a fast shutdown, and returns once the server no longer shows as ready, so that nobody attaches to it. */
export function signalStop(data: string): void {
  const server = findServer(data);
  if (!server) return;
  if (process.platform === 'win32') {
    spawnSync(program(installedBinaries(), 'pg_ctl'), ['kill', 'INT', String(server.pid)], { windowsHide: true });
  } else {
    process.kill(server.pid, 'SIGINT');
  }
  // Blocks because it also runs as the process exits. It usually takes a millisecond or two.
  const deadline = performance.now() + 2000;
  while (findServer(data)?.ready && performance.now() < deadline) {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2);
  }
}

/** Stops the server on `data`, if there is one, and waits until it has written everything out. */
export async function stopServer(data: string): Promise<void> {
  signalStop(data);
  await waitFor(data, (server) => !server);
}
