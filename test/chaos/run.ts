// One chaos run: a Postgres and its standby, producers and workers that each reach them through a proxy, and faults.
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from 'pushpop';
import { expect, onTestFinished } from 'vitest';
import { findServer } from '../../src/local/embedded/server.js';
import { openEmbedded } from '../../src/local/embedded.js';
import { start } from '../support/process.js';
import { startProxy } from '../support/proxy.js';
import { startPair } from '../support/standby.js';
import { audit } from './audit.js';
import { KINDS } from './kinds/index.js';
import { readLedger } from './ledger.js';
import { seeded } from './random.js';

const LEASE = 1000;
/** The producers' rate leaves about this many seconds for each fault. */
const PACE = 1.5;

/** Whether a polled expectation came true in its time. */
const holds = (expectation) =>
  expectation.then(
    () => true,
    () => false,
  );

/** Each lasts for a time that is drawn from the seed. */
export const FAULTS = {
  kill: ({ anyone }) => anyone.restart(),
  async freeze({ worker, random }) {
    worker.process.kill('SIGSTOP');
    await sleep(LEASE + 500 + random(1000));
    worker.process.kill('SIGCONT');
  },
  crash: ({ crashPostgres }) => crashPostgres(),
  cut: ({ anyone }) => anyone.proxy.cut(),
  async silence({ anyone, random }) {
    anyone.proxy.silence();
    await sleep(random(2 * LEASE));
    anyone.proxy.restore();
  },
  /** The standby keeps the connections that it is given, so each process has to leave it by itself. */
  async failover({ everyone, writer, standby, random }) {
    for (const { proxy } of everyone) {
      proxy.leadTo(standby.url);
      proxy.cut();
    }
    await sleep(LEASE + random(2 * LEASE));
    for (const { proxy } of everyone) proxy.leadTo(writer.url);
  },
};

/**
 * `only` names the faults, which take turns in a shuffled order. `tamper` may change the database before anything starts.
 * On a busy machine the faults may all miss a rare kind of work, so up to 30 more follow until `enough` says that they have not.
 */
export async function chaos({
  seed,
  messages,
  faults,
  only = Object.keys(FAULTS),
  tamper = async (_sql) => {},
  enough = async (_sql) => true,
}) {
  const random = seeded(seed);
  const folder = mkdtempSync(join(tmpdir(), 'pushpop-chaos-'));
  // A deadlock is logged only once it has lasted this long, and a fault could end it before the default second.
  const { writer, standby } = await startPair(folder, ["deadlock_timeout = '100ms'"]);
  const servers = [writer];
  const queue = await connect(writer.url);
  onTestFinished(async () => {
    await queue.close();
    for (const server of [standby, ...servers]) await server.close();
    rmSync(folder, { recursive: true, force: true });
  });
  await queue.sql`create table effects (id bigint)`;
  await queue.sql`create table inbox (n serial primary key, email text)`;
  await tamper(queue.sql);

  async function crashPostgres() {
    const data = join(folder, 'writer/postgres');
    process.kill(findServer(data).pid, 'SIGQUIT');
    await expect.poll(() => findServer(data)).toBeUndefined();
    servers.push(await openEmbedded(join(folder, 'writer')));
    await servers.shift().close();
  }

  let acknowledged = 0;
  const deaths = [];
  async function member(file, index = 0) {
    const proxy = await startProxy(writer.url);
    const launch = () => {
      const settings = { folder, index, lease: LEASE, seed: random(1e9), rate: messages / faults / PACE / 2 };
      // A silent connection is given up sooner than by default, so that most processes are at work most of the time.
      const env = { DATABASE_URL: `${proxy.url}?query_timeout=3&cancel_timeout=1&connect_timeout=2` };
      const handle = start(`test/chaos/${file}.ts`, [JSON.stringify(settings)], { env });
      handle.child.stdout.on('data', (text) => {
        for (const [, count] of text.matchAll(/acknowledged (\d+)\n/g)) acknowledged += Number(count);
      });
      handle.exited.then(
        (how) => how === 'SIGKILL' || deaths.push(`died: a ${file} ended with ${how}: ${handle.stderr}`),
      );
      return handle;
    };
    const stop = () => self.process.kill() && self.process.exited;
    const restart = async () => {
      await stop();
      self.process = launch();
    };
    const self = { proxy, process: launch(), stop, restart };
    return self;
  }

  const workers = [await member('worker'), await member('worker'), await member('worker')];
  for (const { process } of workers) await process.prints('working');
  const producers = [await member('producer', 0), await member('producer', 1)];
  const pick = (list) => list[random(list.length)];
  const pushed = (count) => expect.poll(() => deaths.length > 0 || acknowledged >= count).toBe(true);

  // Faults with no calm between them would keep the rare work from ever getting far enough to be hit.
  const comesToEnough = () => holds(expect.poll(() => enough(queue.sql), { interval: 250, timeout: 5000 }).toBe(true));
  const goesOn = async (n) => n < faults || (n < faults + 30 && !(await comesToEnough()));
  for (let n = 0, deck = []; deaths.length === 0 && (await goesOn(n)); n++) {
    await pushed(Math.min(1, (n + 1) / (faults + 1)) * messages);
    await sleep(random(500));
    if (deck.length === 0) deck = [...only];
    const [fault] = deck.splice(random(deck.length), 1);
    await FAULTS[fault]({
      random,
      crashPostgres,
      writer,
      standby,
      everyone: [...workers, ...producers],
      worker: pick(workers),
      anyone: pick([...workers, ...workers, ...producers]),
    });
  }
  await pushed(messages);
  for (const producer of producers) await producer.stop();
  const sent = readLedger(folder);
  for (const { finish } of KINDS) await finish?.(queue, sent);

  // Waits for as long as work is still ending. The audit names whatever is left.
  const left = async () => (await queue.sql`select count(*)::int from pushpop.live where topic <> 'ticking'`)[0].count;
  for (let count = await left(); count > 0; count = await left()) {
    const moved = await holds(expect.poll(left, { interval: 250 }).toBeLessThan(count));
    if (!moved) break;
  }
  for (const worker of workers) await worker.stop();

  const serverLog = readFileSync(join(folder, 'writer/postgres.log'), 'utf8');
  const { problems, checked } = await audit(queue.sql, readLedger(folder), serverLog);
  return { problems: [...deaths, ...problems], checked };
}
