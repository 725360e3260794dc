// Real MongoDB servers on loopback, and the set-up of `npm run test:mongodb`.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { MongoClient } from 'mongodb';
import { findProgram } from './programs.ts';

export const mongod = findProgram(['mongod']);

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** A server of its own, with a client that speaks to it alone. */
export async function startMongod(args = []) {
  if (!mongod) throw new Error('mongod is not on PATH. See docs/contributing.md.');
  const [port, folder] = [await freePort(), mkdtempSync(join(tmpdir(), 'pushpop-mongod-'))];
  const where = ['--port', port, '--bind_ip', '127.0.0.1', '--nounixsocket', '--dbpath', folder];
  // In a session of its own. It often yields its processor, and in the tests' session Linux would give that to them.
  const child = spawn(mongod, [...where, '--wiredTigerCacheSizeGB', 1, ...args], { stdio: 'ignore', detached: true });
  const kill = () => child.kill('SIGKILL');
  process.once('exit', kill);
  const exited = once(child, 'exit');
  const host = `127.0.0.1:${port}`;
  const client = new MongoClient(`mongodb://${host}`, { directConnection: true, serverSelectionTimeoutMS: 90_000 });
  const close = async () => {
    await client.close();
    process.off('exit', kill);
    kill();
    await exited;
    rmSync(folder, { recursive: true, force: true });
  };
  await client.connect().catch(async (error) => {
    await close();
    throw error;
  });
  return { host, admin: client.db('admin'), close };
}

/** A replica set, once it has a primary. `urlOf` gives the URL of a database in it. */
export async function startReplicaSet(size = 1) {
  const nodes = await Promise.all(Array.from({ length: size }, () => startMongod(['--replSet', 'rs0'])));
  const members = nodes.map(({ host }, _id) => ({ _id, host }));
  await nodes[0].admin.command({ replSetInitiate: { _id: 'rs0', members, settings: { electionTimeoutMillis: 5000 } } });
  const primary = async () => {
    for (; ; await sleep(50))
      for (const node of nodes) if ((await node.admin.command({ hello: 1 })).isWritablePrimary) return node;
  };
  await primary();
  return {
    primary,
    urlOf: (name) => `mongodb://${nodes.map(({ host }) => host)}/${name}?replicaSet=rs0`,
    close: async () => void (await Promise.all(nodes.map(({ close }) => close()))),
  };
}

export default async function setup(project) {
  const set = await startReplicaSet(1);
  project.provide('mongodb', set.urlOf('DATABASE'));
  return set.close;
}
