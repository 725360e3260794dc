// `npm run bench [-- PART...]`. The parts are the keys of PARTS. It exits with 1 if a target is missed.
import { execFile } from 'node:child_process';
import { availableParallelism, cpus } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { loadTimes } from './bundles.ts';
import { atDistance } from './distance.ts';
import { figure, median } from './figures.ts';
import { withMongo } from './mongodb.ts';
import { startServer } from './postgres.ts';
import { buildOf } from './release.ts';

const ROUNDS = 3;
const server = await startServer();

async function inChild(url: string, contender: string, measure: string, ...rest: string[]): Promise<number> {
  const args = [join(import.meta.dirname, 'child.ts'), contender, measure, url, ...rest];
  const { stdout } = await promisify(execFile)(process.execPath, args, { timeout: 600_000 });
  return Number(stdout.trim().split('\n').at(-1));
}

type Databases = Pick<typeof server, 'withDatabase'>;
type Call = [contender: string, measure: string, ...rest: string[]];

/** Makes each call on a fresh database, taking turns for `rounds`, and gives each one's median. */
async function medians(calls: Call[], rounds = ROUNDS, distance = 0, on: Databases = server): Promise<number[]> {
  const results = calls.map((): number[] => []);
  const measure = (url: string, call: Call): Promise<number> =>
    distance > 0 ? atDistance(url, distance, (distant) => inChild(distant, ...call)) : inChild(url, ...call);
  for (let round = 0; round < rounds; round++) {
    for (const [index, call] of calls.entries())
      results[index]?.push(await on.withDatabase((url) => measure(url, call)));
  }
  if (rounds > 1)
    for (const [index, call] of calls.entries())
      console.error(`  ${call.join(' ')}: ${results[index]?.map(figure).join(', ')}`);
  return results.map(median);
}

function row(
  name: string,
  ours: string,
  theirs: string,
  ratio: number,
  target: { least?: number; most?: number },
): void {
  const met = ratio >= (target.least ?? 0) && ratio <= (target.most ?? Number.POSITIVE_INFINITY);
  if (!met) process.exitCode = 1;
  const wanted = target.least ? `at least ${target.least}×` : target.most ? `at most ${target.most}×` : 'none';
  console.log(
    `| ${name} | ${ours} | ${theirs} | ${ratio.toFixed(2)}× | ${wanted} | ${wanted === 'none' ? '' : met ? 'met' : 'MISSED'} |`,
  );
}

async function race(
  name: string,
  measure: string,
  unit: string,
  peers: string[],
  target: { least?: number; most?: number },
  distance = 0,
): Promise<number> {
  const calls = ['pushpop', ...peers].map((contender): Call => [contender, measure]);
  const [ours = 0, ...theirs] = await medians(calls, ROUNDS, distance);
  const others = peers.map((peer, index) => `${peer} ${figure(theirs[index] ?? 0)}${unit}`).join('; ');
  const best = target.least ? Math.max(...theirs) : Math.min(...theirs);
  row(name, figure(ours) + unit, others, ours / best, target);
  return ours;
}

async function tenantClaim(name: string, kind: string, total: string): Promise<void> {
  const [ours = 0, plain = 0] = await medians(
    [
      ['tenants', 'claim', kind, total],
      ['tenants', 'claim', 'plain', '10000'],
    ],
    1,
  );
  row(`one claim, ${name}`, `${figure(ours)} ms`, `no tenants: ${figure(plain)} ms`, ours / plain, { most: 2 });
}

const PARTS: Record<string, () => Promise<unknown>> = {
  drain: () => race('drain 100,000, the peers tuned', 'drain', '/s', ['graphile', 'pg-boss'], { least: 1.5 }),
  default: () => race('drain 100,000, concurrency 24 and untuned', 'drainDefault', '/s', ['graphile'], { least: 10 }),
  push: () => race('push, 1,000 a call', 'push', '/s', ['graphile'], { least: 2 }),
  latency: () => race('push to handler start', 'latency', ' ms', ['graphile'], { most: 1 }),
  many: () => race('the same, back to back, with 300 tasks', 'latencyOfMany', ' ms', ['graphile'], { most: 1 }),
  single: () => race('single pushes from 100 callers', 'singlePushes', '/s', ['pg-boss', 'graphile'], { least: 15 }),
  async transactions() {
    const name = 'transactions with a push, 32 at once';
    const ours = await race(name, 'transactions', '/s', ['graphile', 'pg-boss'], { least: 2 });
    const [notifying = 0, plain = 0] = await medians([
      ['pg-boss', 'transactions', 'notify'],
      ['pushpop', 'inserts'],
    ]);
    row(name, `${figure(ours)}/s`, `pg-boss, notifying: ${figure(notifying)}/s`, ours / notifying, {});
    row(name, `${figure(ours)}/s`, `with an insert: ${figure(plain)}/s`, ours / plain, { least: 0.8 });
  },
  async topics() {
    const [ours = 0, one = 0] = await medians(['drainTopics', 'drain'].map((measure) => ['pushpop', measure]));
    row('drain 100,000 over 300 topics', `${figure(ours)}/s`, `one topic: ${figure(one)}/s`, ours / one, {
      least: 0.5,
    });
  },
  async distant() {
    await race('drain 100,000, 2 ms away', 'drain', '/s', ['graphile'], {}, 2);
    await race('push to handler start, 2 ms away', 'latency', ' ms', ['graphile'], {}, 2);
  },
  runs: () => race('three-step runs, 100 at a time', 'runs', '/s', ['dbos'], { least: 15 }),
  functions: () => race('three-step function runs, 100 at a time', 'functionRuns', '/s', ['dbos'], { least: 15 }),
  async loop() {
    const [large = 0, small = 0] = await medians(['5000', '50'].map((length) => ['scale', 'loop', length]));
    row('a step of 4 kB in a loop of 5,000', `${figure(large)} ms`, `of 50: ${figure(small)} ms`, large / small, {
      most: 1.3,
    });
  },
  async calls() {
    const [ours = 0, subtasks = 0] = await medians(
      ['calls', 'subtasks'].map((kind) => ['scale', 'sideBySide', kind, '1000']),
    );
    row('1,000 calls side by side', `${figure(ours)} ms`, `1,000 subtasks: ${figure(subtasks)} ms`, ours / subtasks, {
      most: 3,
    });
  },
  async collect() {
    for (const [unit, name] of [
      ['ms', ' ms'],
      ['bytes', ' bytes of WAL'],
    ] as const) {
      const [large = 0, small = 0] = await medians(['1000', '100'].map((size) => ['scale', 'collect', size, unit]));
      row(
        'each collected item of 1 kB, in batches of 1,000',
        figure(large) + name,
        `of 100: ${figure(small)}${name}`,
        large / small,
        { most: 1.5 },
      );
    }
  },
  async claim() {
    for (const kind of ['ready', 'future-dated', 'failed', 'paused', 'group-blocked']) {
      const [large = 0, small = 0] = await medians(
        ['1000000', '10000'].map((total) => ['scale', 'claim', kind, total]),
        1,
      );
      row(`one claim, a million ${kind}`, `${figure(large)} ms`, `with 10,000: ${figure(small)} ms`, large / small, {
        most: 2,
      });
    }
  },
  async priorities() {
    const [ours = 0, one = 0] = await medians(
      ['priorities', 'future-dated'].map((kind) => ['scale', 'claim', kind, '20000']),
    );
    row(
      'one claim, behind 20,000 delayed priorities',
      `${figure(ours)} ms`,
      `behind one: ${figure(one)} ms`,
      ours / one,
      { most: 2 },
    );
  },
  'tenant-full': () => tenantClaim('a million of a tenant at its limit', 'full', '1000000'),
  async 'tenant-ranked'() {
    const [large = 0, small = 0] = await medians(
      ['20000', '200'].map((total) => ['tenants', 'claim', 'ranked', total]),
    );
    row(
      'one claim, behind 20,000 priorities of a tenant at its limit',
      `${figure(large)} ms`,
      `behind 200: ${figure(small)} ms`,
      large / small,
      { most: 2 },
    );
  },
  'tenant-many': () => tenantClaim('100,000 tenants', 'many', '100000'),
  async 'tenant-drain'() {
    const [ours = 0, plain = 0] = await medians([
      ['tenants', 'drainTenants'],
      ['tenants', 'drainPlain'],
    ]);
    row('drain 30,000 of 1,000 tenants', `${figure(ours)}/s`, `no tenants: ${figure(plain)}/s`, ours / plain, {
      least: 0.5,
    });
  },
  async 'tenant-none'() {
    const [ours = 0, before = 0] = await medians([
      ['tenants', 'drainPlain'],
      ['tenants', 'drainRelease', buildOf('2b33569')],
    ]);
    // No slower, with a twentieth allowed for the spread between runs.
    row('drain 30,000 with no tenants', `${figure(ours)}/s`, `2b33569: ${figure(before)}/s`, ours / before, {
      least: 0.95,
    });
  },
  async fanout() {
    const [large = 0, small = 0] = await medians(['100000', '10000'].map((total) => ['scale', 'fanOut', total]));
    row('each of 100,000 subtasks', `${figure(large)} µs`, `of 10,000: ${figure(small)} µs`, large / small, {
      most: 1.5,
    });
  },
  async alerts() {
    const [ours = 0, bare = 0] = await medians(['alert', 'bare'].map((kind) => ['alerts', 'checks', kind]));
    row('10,000 alerts, one for each schedule', `${figure(ours)}/s`, `with no alert: ${figure(bare)}/s`, ours / bare, {
      least: 0.5,
    });
  },
  async sends() {
    const [ours = 0, suppressing = 0, before = 0] = await medians([
      ['sends', 'emails'],
      ['sends', 'emails', '1000000'],
      ['sends', 'emails', '0', buildOf('3fee5da')],
    ]);
    row('10,000 emails', `${figure(ours)}/s`, `3fee5da: ${figure(before)}/s`, ours / before, { least: 0.7 });
    // No slower, with a twentieth allowed for the spread between runs.
    row(
      'the same, with a million suppressions',
      `${figure(suppressing)}/s`,
      `with none: ${figure(ours)}/s`,
      suppressing / ours,
      { least: 0.95 },
    );
  },
  async results() {
    const rates = await medians(['batches', 'requests'].map((how) => ['sends', 'results', how]));
    for (const [index, how] of ['in batches of 500', 'one a request'].entries()) {
      const ours = rates[index] ?? 0;
      row(`results taken in, ${how}`, `${figure(ours)}/s`, 'floor 2,000/s', ours / 2000, { least: 1 });
    }
  },
  mongodb: () =>
    withMongo(async (mongo) => {
      const both = (measure: string) =>
        medians(
          ['mongodb', 'agenda'].map((name) => [name, measure]),
          ROUNDS,
          0,
          mongo,
        );
      const [rate = 0, theirRate = 0] = await both('drain');
      row('MongoDB: drain 5,000', `${figure(rate)}/s`, `agenda ${figure(theirRate)}/s`, rate / theirRate, {
        least: 3,
      });
      const [ms = 0, theirMs = 0] = await both('latency');
      row('MongoDB: push to handler start', `${figure(ms)} ms`, `agenda ${figure(theirMs)} ms`, ms / theirMs, {
        most: 1,
      });
      const [large = 0, small = 0] = await medians(
        ['1000000', '10000'].map((total) => ['mongodb', 'claim', total]),
        1,
        0,
        mongo,
      );
      row(
        'MongoDB: one claim, a million delayed',
        `${figure(large)} ms`,
        `with 10,000: ${figure(small)} ms`,
        large / small,
        { most: 2 },
      );
    }),
  async bundles() {
    const { postgres: bare = 0, ...ours } = await loadTimes();
    for (const [name, ms] of Object.entries(ours)) {
      row(`loading the ${name}'s bundle`, `${figure(ms)} ms`, `only postgres: ${figure(bare)} ms`, ms / bare, {
        most: 3,
      });
    }
  },
  async memory() {
    for (const [name, fill, total, most] of [
      ['a million messages', 'fillSmall', '1000000', 250],
      ['2,000 of 1 MiB', 'fillLarge', '2000', 512],
    ] as const) {
      const peak = await server.withDatabase((url) =>
        inChild(url, 'scale', fill).then(() => inChild(url, 'scale', 'memory', total)),
      );
      row(`worker memory, ${name}`, `${figure(peak)} MB`, `limit ${most} MB`, peak / most, { most: 1 });
    }
  },
};

try {
  console.log(
    `${availableParallelism()} cores of ${cpus()[0]?.model}; Node ${process.versions.node}; ${server.description}\n`,
  );
  console.log('| measure | Pushpop | against | ratio | target | |\n|---|---|---|---|---|---|');
  for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS)) {
    const part = PARTS[name];
    if (!part) throw new Error(`there is no part "${name}". The parts are ${Object.keys(PARTS).join(', ')}.`);
    await part();
  }
} finally {
  await server.close();
}
