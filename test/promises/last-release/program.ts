// The jobs that both releases run, so they may use only what the last release has. RELEASE says which one this is.
import { EventEmitter } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { job, PermanentError, task } from 'pushpop';
import { call, sleep as pause, waitFor } from 'pushpop/steps';

const release = process.env.RELEASE;
const other = (name) => (name === 'last' ? 'today' : 'last');

/** Adds a line to the table `ledger`. */
const note = (ctx, what) => ctx.queue.sql`insert into ledger (what, release) values (${String(what)}, ${release})`;

/** Emits `deferred` when this process has given a message back for the other release. */
export const handOvers = new EventEmitter();

/** Gives the message back until the `wanted` release claims it. */
function only(wanted, ctx) {
  if (wanted === release) return;
  handOvers.emit('deferred');
  ctx.defer(20);
}

/** Waits until the test writes `what` in the ledger. */
async function until(what, { queue, signal }) {
  while ((await queue.sql`select from ledger where what = ${what}`).length === 0) await sleep(20, null, { signal });
}

export const echo = task('echo', (payload) => ({ payload, release }));

/** Each step is run by the release that did not run the one before it. */
export const relay = job('relay');
for (const name of ['one', 'two', 'three', 'four']) {
  relay.step(name, async ({ next }, responses, ctx) => {
    only(next, ctx);
    await note(ctx, name);
    const { when, big, bytes } = responses.one ?? {};
    const read = [when?.toISOString(), typeof big, bytes?.[1]];
    return name === 'four' ? read : { next: other(next), when: new Date(0), big: 2n ** 70n, bytes: Buffer.of(0, 255) };
  });
}

/** Its second step lasts until the test opens it, or ends the worker. */
export const held = job('held')
  .step('before', (_, __, ctx) => note(ctx, 'before').then(() => 'saved'))
  .step('hold', async (_, __, ctx) => {
    await note(ctx, 'hold');
    await until('open', ctx);
  })
  .step('after', (_, { before }) => before);

export const flaky = task(
  'flaky',
  (first, ctx) => {
    only(ctx.attempt === 1 ? first : other(first), ctx);
    if (ctx.attempt === 1) throw new Error('failed on purpose');
    return release;
  },
  { retry: { interval: 20 } },
);

export const parent = task('parent', (maker, ctx) => {
  only(maker, ctx);
  for (const n of [1, 2, 3]) ctx.subtask({ n, by: other(maker) });
})
  .subtask(({ n, by }, ctx) => {
    only(by, ctx);
    return `${n} by ${release}`;
  })
  .onFinish(async (maker, ctx) => {
    only(other(maker), ctx);
    await note(ctx, 'finish');
    const results = [];
    for await (const { result } of ctx.results()) results.push(result);
    return { ...ctx.subtasks, results };
  });

export const pages = task('pages', async (first, ctx) => {
  for (let page = ctx.state?.page ?? 0n; page < 4n; page++) {
    only(page % 2n === 0n ? first : other(first), ctx);
    await note(ctx, page);
    await ctx.setState({ page: page + 1n });
  }
});

/** One release begins the wait, and the other ends it. */
export const approval = job('approval').step('answer', async ({ first, ...wait }, responses, ctx) => {
  if (!ctx.state) {
    only(first, ctx);
    await ctx.setState('asked');
  }
  const answer = await waitFor(wait)(undefined, responses, ctx);
  only(other(first), ctx);
  return answer;
});

export const ordered = task('ordered', async ({ name, by }, ctx) => {
  only(by, ctx);
  await note(ctx, `${name} start`);
  await note(ctx, `${name} end`);
});

export const limited = task(
  'limited',
  async (_, ctx) => {
    await note(ctx, 'start');
    await until('open', ctx);
    await note(ctx, 'end');
  },
  { limit: { concurrent: 3 } },
);

export const rated = task('rated', (_, ctx) => note(ctx, 'rated').then(() => {}), { limit: { rate: '3/1h' } });

export const shared = task('shared', (name, ctx) => note(ctx, name).then(() => {}), {
  limit: { perTenant: { rate: '2/1h' } },
});

export const throttled = job('throttled').step(async (by, _, ctx) => {
  only(by, ctx);

  await ctx.throttle('provider', '2/1h');
});

export const clock = job('clock')
  .every('1s', { missed: 'all', overlap: 'allow' })
  .step((_, __, ctx) => note(ctx, ctx.scheduledAt.getTime()).then(() => {}));

export const counter = job('counter').step('count', async (by, _, ctx) => {
  only(by, ctx);
  return { runs: (ctx.previous?.count.runs ?? 0) + 1, seen: await ctx.remember((seen = []) => [...seen, release]) };
});

export const written = task('written', async (n, ctx) => {
  const tx = await ctx.transaction();
  await tx`insert into ledger (what, release) values (${`written ${n}`}, ${release})`;
});

export const hook = job('hook')
  .webhook('/hook', ({ params }) => params.name)
  .on('happened')
  .step((name) => `${name} by ${release}`);

export const yearly = job('yearly')
  .every('1 year')
  .step(() => release);

/** Fails for good the first time that it is asked about `what`. */
async function failOnce(ctx, what) {
  if ((await ctx.queue.sql`select from ledger where what = ${what}`).length > 0) return;
  await ctx.queue.sql`insert into ledger (what) values (${what})`;
  throw new PermanentError('failed on purpose');
}

export const piece = task('piece', async ({ n, fails }, ctx) => {
  if (fails) await failOnce(ctx, 'piece failed');
  return n;
});

const textOf = (n) => String(n).padEnd(4096, `\0é${n}`);
const wholeIn = (responses) => Object.entries(responses).filter(([name, { text }]) => text === textOf(name)).length;

/**
 * Thirty steps of 4 kB. Its payload has `by`, the release for each step, and may give the number of the step that `holds`,
 * that `fails` once, and that `spawns` two subtasks, of which one fails once if `pieceFails`.
 */
export const long = job('long');
for (let n = 0; n < 30; n++) {
  long.step(`s${n}`, async (before, responses, ctx) => {
    const plan = n === 0 ? before : before.plan;
    only(plan.by[n], ctx);
    if (n === plan.fails) await failOnce(ctx, 'step failed');
    await note(ctx, n);
    if (n === plan.holds) await until('open', ctx);
    if (n === plan.spawns)
      for (const each of [1, 2]) ctx.subtask({ n: each, fails: plan.pieceFails && each === 2 }, { task: piece });
    const pieces = before.pieces ?? [];
    if (n - 1 === plan.spawns) for await (const { result } of ctx.results()) pieces.push(result);
    if (n < 29) return { plan, pieces, text: textOf(`s${n}`) };
    return { pieces, whole: wholeIn(responses), previous: wholeIn(ctx.previous ?? {}) };
  });
}

/** Each step is run, and each wait is begun, by the release that did not run the one before it. */
export const mixed = job('mixed').run(async (first, step) => {
  const by = (wanted, work) => (ctx) => {
    only(wanted, ctx);
    return work(ctx);
  };
  const noted = (name, wanted) =>
    step(
      name,
      by(wanted, (ctx) => note(ctx, name).then(() => name)),
    );
  await noted('before', first);
  const all = await Promise.all([
    step(
      'prices',
      by(other(first), (ctx) => ctx.waitFor('prices')),
    ),
    step(
      'stock',
      by(other(first), (ctx) => ctx.waitFor('stock')),
    ),
    step(call(piece, { n: 7 })),
    step(pause(50)),
  ]);
  await noted('after', first);
  return all.slice(0, 3);
});
