// `ctx.commitWith`, in each library and each kind of handler.
import { rmSync } from 'node:fs';
import { PgTransaction } from 'drizzle-orm/pg-core';
import { drizzle as drizzleOnProxy } from 'drizzle-orm/pg-proxy';
import { connect, job, LeaseLostError, task } from 'pushpop';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { createMigratedDatabase } from '../../../support/database.js';
import { behindPgBouncer, withPgBouncer } from '../../../support/pgbouncer.js';
import { start } from '../../../support/process.js';
import { startProxy } from '../../../support/proxy.js';
import { gate, openQueue, reaches } from '../../../support/queue.js';
import { scratchFolder } from '../../../support/scratch.js';
import { generatePrisma, libraries } from './libraries.js';
import { KINDS, payer } from './payer.js';

const folder = scratchFolder('commit-with');
beforeAll(() => generatePrisma(folder));
afterAll(() => rmSync(folder, { recursive: true }));

async function open(library = 'Drizzle on pg') {
  const { queue, url, logs } = await openQueue();
  const app = await libraries[library](url, folder);
  onTestFinished(() => app.close());
  const paid = async () => (await queue.list({ topic: 'paid' })).messages.map(({ payload }) => payload);
  const finish = async (id, target) => {
    const worker = queue.work([target], { poll: '20ms' });
    const ended = await queue.wait(id);
    await worker.stop();
    return ended;
  };
  return { queue, url, logs, app, paid, finish };
}

describe.each(Object.keys(libraries))('%s', (library) => {
  test.each(KINDS)('a %s succeeds with its commit alone, and not once its lease is lost', async (kind) => {
    const { queue, app, paid, finish } = await open(library);
    const refusals = [];
    const target = payer(kind, app, {
      before: (ctx) =>
        ctx.attempt === 3 &&
        refusals.length === 0 &&
        queue.sql`update pushpop.live set lease = gen_random_uuid() where id = ${ctx.id}`,
      refused: (error) => refusals.push(error),
      inside: (ctx) => ctx.attempt <= 2 && Promise.reject(new Error('rolled back')),
      swallow: (ctx) => {
        // The other holder's lease ends only now, or the next attempt would begin beside this one.
        if (ctx.attempt === 3) queue.sql`update pushpop.live set deadline = now() where id = ${ctx.id}`.execute();
        return ctx.attempt === 2;
      },
      after: () => Promise.reject(new Error('too late to matter')),
    });
    const { state, result, errors } = await finish(await queue.push(target), target);
    // A lost lease costs a function's run an attempt, and not its step.
    const attempt = kind === 'function' ? 3 : 4;
    expect([state, result, await paid()]).toEqual(['completed', { attempt, odd: '\0"\\ é' }, [attempt]]);
    expect(errors.map(({ message }) => message)).toEqual([
      'rolled back',
      expect.stringContaining('did not commit'),
      expect.stringContaining('the lease ran out'),
    ]);
    expect(refusals).toEqual([expect.any(LeaseLostError)]);
  });

  test('none of the three runs again after a kill just after its commit', async () => {
    const { queue, url, app, paid, finish } = await open(library);
    for (const [done, kind] of KINDS.entries()) {
      const target = payer(kind, app);
      const id = await queue.push(target);
      const env = { DATABASE_URL: url, LIBRARY: library, KIND: kind, GENERATED: folder };
      const child = start('test/postgres/driver/libraries/killed.ts', [], {
        env: { ...env, NODE_OPTIONS: library === 'Prisma' ? '--import tsx' : '' },
      });
      expect(await child.exited, child.stderr).toBe('SIGKILL');
      expect((await queue.find(id)).state).toBe(kind === 'task' ? 'completed' : 'pending');
      await queue.sql`update pushpop.live set deadline = now() where id = ${id}`;
      expect(await finish(id, target)).toMatchObject({ state: 'completed', result: { attempt: 1 } });
      expect(await paid()).toHaveLength(done + 1);
    }
  });
});

test("a function's other steps keep their places beside it, and a replay sees the same", async () => {
  const { queue, app, finish } = await open();
  const ran = [];
  const many = job('many', { retry: { interval: 1 } }).run(async (_, step, { attempt }) => {
    const all = await Promise.all(
      Array.from({ length: 30 }, (_, n) =>
        step('part', async (ctx) => {
          await ctx.setState(n);
          if (n % 2 === 0) return ran.push(n) && n;
          return app.transact(async (tx) => {
            await ctx.commitWith(tx, n);
            if (n % 3 === 0 && ctx.attempt === 1) throw new Error('rolled back');
            return ran.push(n);
          });
        }),
      ),
    );
    if (attempt === 1) throw new Error('once more');
    return all;
  });
  const expected = Array.from({ length: 30 }, (_, n) => n);
  expect((await finish(await queue.push(many), many)).result).toEqual(expected);
  expect(ran.toSorted((a, b) => a - b)).toEqual(expected);
});

test('a library may try its transaction again, and a task goes on past its commit through renewals and a time-out', async () => {
  const { queue, app, logs } = await open();
  const [committed, over] = [gate(), gate()];
  const again = task(
    'again',
    async (_, ctx) => {
      await app
        .transact((tx) => ctx.commitWith(tx, 1).then(() => Promise.reject(new Error('conflict'))))
        .catch(() => {});
      await ctx.progress('second try');
      await app.transact((tx) => ctx.commitWith(tx, 2));
      committed.open(await ctx.progress('late').catch(({ message }) => message));
      await new Promise((resolve) => ctx.signal.addEventListener('abort', resolve));
      over.open(ctx.signal.reason.code);
    },
    { timeout: '3s', lease: '8s' },
  );
  const id = await queue.push(again);
  expect(await queue.drain([again])).toMatchObject({ completed: 1, retrying: 0 });
  expect([await committed, await over]).toEqual([expect.stringContaining('after ctx.commitWith'), 'TIMEOUT']);
  expect(await queue.find(id)).toMatchObject({ state: 'completed', result: 2, progress: 'second try', errors: [] });
  expect(logs.filter(({ level }) => level !== 'info')).toEqual([]);
});

test('it ends a subtask, and serves a handler and its onFinish', async () => {
  const { queue, app, finish } = await open();
  const commit = (ctx, value?) => app.transact((tx) => ctx.commitWith(tx, value));
  const parent = task('parent', (_, ctx) => ctx.subtask(1))
    .subtask((n: number, ctx) => commit(ctx, n + 1))
    .onFinish((_, ctx) => commit(ctx, ctx.subtasks));
  expect((await finish(await queue.push(parent), parent)).result).toMatchObject({ completed: 1 });
  const both = task('both', (_, ctx) => commit(ctx, 'first')).onFinish((_, ctx) => commit(ctx));
  expect((await finish(await queue.push(both), both)).result).toBe('first');
});

test('a cancel rolls the transaction back, even if its error is caught', async () => {
  const { queue, app, paid } = await open('a pg Client');
  const stubborn = task('stubborn', (_, ctx) =>
    app.transact(async (tx) => {
      await queue.push('paid', 1, { tx });
      await queue.cancel(ctx.id);
      await ctx.commitWith(tx).catch(() => {});
    }),
  );
  const id = await queue.push(stubborn);
  await queue.drain([stubborn]);
  expect([(await queue.find(id)).state, await paid()]).toEqual(['discarded', []]);
});

test.each(KINDS)("a %s whose commit's answer is lost is not run again", async (kind) => {
  const { queue, url, paid, finish } = await open();
  const proxy = await startProxy(url);
  const app = await libraries['postgres.js 4'](proxy.url);
  onTestFinished(() => app.close());
  const target = payer(kind, app, { inside: () => proxy.loseAnswerTo(/commit\b/) });
  expect(await finish(await queue.push(target), target)).toMatchObject({ state: 'completed', errors: [] });
  expect([await paid(), proxy.lostAnswers]).toEqual([[1], 1]);
});

test.runIf(withPgBouncer).each(KINDS)(
  'a %s commits behind a pooler, with more handlers than it has connections',
  async (kind) => {
    const url = await behindPgBouncer(await createMigratedDatabase());
    const [queue, app] = [await connect(url), await libraries['Drizzle on pg'](url)];
    onTestFinished(() => Promise.all([queue.close(), app.close()]));
    const target = payer(kind, app);
    const ids = await queue.pushMany(target, Array(40).fill({ payload: null }));
    queue.work([target], { poll: '20ms' });
    for (const id of ids) await reaches(queue, id, 'completed');
    expect(await queue.stats()).toMatchObject([{ topic: 'paid', ready: 40 }, { completed: 40 }]);
  },
);

test('what cannot work is refused by name', async () => {
  const { queue, app } = await open();
  const remote = drizzleOnProxy(async () => ({ rows: [] }));
  const mistakes = {
    "not Drizzle's db": (ctx) => ctx.commitWith(app.db),
    'on a driver that Pushpop cannot use (PgRemoteSession)': (ctx) =>
      ctx.commitWith(new PgTransaction(remote.dialect, remote.session)),
    'beside ctx.transaction': (ctx) => ctx.transaction().then((tx) => ctx.commitWith(tx)),
    'beside ctx.subtask': (ctx) => app.transact((tx) => ctx.subtask(1) ?? ctx.commitWith(tx)),
    'ctx.setState was called after': (ctx) => app.transact((tx) => ctx.commitWith(tx).then(() => ctx.setState(1))),
  };
  for (const [words, mistake] of Object.entries(mistakes)) {
    const wrong = task('wrong', (_, ctx) => mistake(ctx)).subtask(() => {});
    const id = await queue.push(wrong);
    await queue.drain([wrong]);
    expect(await queue.find(id)).toMatchObject({
      state: 'failed',
      errors: [{ message: expect.stringContaining(words) }],
    });
  }
});
