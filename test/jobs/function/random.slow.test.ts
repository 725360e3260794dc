// Random programs, crashed at random points. A crash takes the lease away, so nothing more of that replay is saved.
import { job, task } from 'pushpop';
import { call, sleep, waitFor } from 'pushpop/steps';
import { expect, test } from 'vitest';
import { savedSteps } from '../../../src/postgres/operator/find.js';
import { fail, sharedQueue } from './shared.js';

const db = sharedQueue();
const LEAVES = ['step', 'step', 'step', 'flaky', 'broken', 'sleep', 'signal', 'call'];
const FORKS = ['sequence', 'loop', 'branch', 'all', 'race', 'any', 'catch'];

/** Gives whole numbers below its argument. */
function seeded(seed) {
  let state = Math.imul(seed, 0x9e3779b1);
  return (below) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return Math.floor((state / 2 ** 32) * below);
  };
}

function program(random, depth) {
  if (depth === 0) return { kind: LEAVES[random(LEAVES.length)], name: 'ab'[random(2)], ms: random(20) };
  return { kind: FORKS[random(FORKS.length)], parts: [0, 1].map(() => program(random, random(4) ? depth - 1 : 0)) };
}

const echo = task('echo', (label) => label);

function trial(seed) {
  const { queue } = db;
  const random = seeded(seed);
  const [tree, dice] = [{ kind: 'catch', parts: [program(random, 3), program(random, 3)] }, seeded(-seed)];
  const [paths, faults] = [[], []];
  let crashes = 0;

  const body = (step, id) => {
    const path = [];
    paths.push(path);
    const mayCrash = async () => {
      if (crashes >= 4 || dice(12) > 0) return;
      const { count } = await queue.sql`
        update pushpop.live set state = 'ready', lease = null, deadline = null where id = ${id} and state = 'pending'`;
      crashes += count;
    };
    const work = (kind, label, ms) => async (ctx) => {
      const saved = JSON.stringify(await savedSteps(queue.db, id));
      if (paths.at(-1) === path && saved.includes(`"${label}"`)) faults.push(`${label} ran after it was saved`);
      await new Promise((resolve) => setTimeout(resolve, dice(ms + 1)));
      if (dice(4) === 0) await queue.signal(`signal ${seed}`, dice(100));
      await mayCrash();
      return kind === 'broken' || (kind === 'flaky' && ctx.attempt === 1) ? fail(label) : label;
    };
    const leaf = ({ kind, name, ms }, label) => {
      if (kind === 'sleep') return step(name, sleep(ms));
      if (kind === 'signal') return step(name, waitFor({ signal: `signal ${seed}`, timeout: ms }));
      if (kind === 'call') return step(name, call(echo, label));
      return step(name, work(kind, label, ms), { retry: { attempts: 2 } });
    };
    const walk = async (node, label) => {
      const part = (n, round = '') => walk(node.parts[n], `${label}.${n}${round}`);
      if (node.kind === 'sequence') return [await part(0), await part(1)];
      if (node.kind === 'loop') return [await part(0, 'x'), await part(0, 'y')];
      if (node.kind === 'branch') return JSON.stringify([await part(0)]).length % 2 ? part(1) : null;
      if (node.kind === 'catch') return [await part(0).catch(String), await part(1).catch(String)];
      if (node.parts) return Promise[node.kind]([part(0), part(1)]);
      const [{ value, reason }] = await Promise.allSettled([leaf(node, label)]);
      const answer = reason?.message ?? value;
      if (!['sleep', 'signal'].includes(node.kind) && answer !== label) faults.push(`${label} was given ${answer}`);
      path.push([label, answer]);
      void mayCrash();
      if (reason) throw reason;
      return value;
    };
    return walk(tree, 'p');
  };
  return { body, seed, paths, faults, crashes: () => crashes };
}

test('in random programs that crash, no saved step runs twice and every replay takes the same path', async () => {
  const trials = Array.from({ length: 30 }, (_, n) => trial(n + 1));
  const subject = job('random', { retry: { attempts: 50, interval: 0 } }).run((n, step, { id }) =>
    trials[n].body(step, id),
  );
  const ids = await Promise.all(trials.map((_, n) => db.queue.push(subject, n)));
  const worker = db.queue.work([echo, subject], { poll: 100, concurrency: 30 });
  const ends = await Promise.all(ids.map((id) => db.queue.wait(id, { timeout: '60s' }))).finally(() => worker.stop());

  for (const [n, { seed, paths, faults }] of trials.entries()) {
    expect([ends[n].state, faults], `seed ${seed}`).toEqual(['completed', []]);
    for (const path of paths) expect(path, `seed ${seed}`).toEqual(paths.at(-1).slice(0, path.length));
  }
  expect(trials.reduce((sum, { crashes }) => sum + crashes(), 0)).toBeGreaterThan(10);
});
