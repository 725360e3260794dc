// An action happens once, reports what it did, and is offered only where it can work.
import { connect, job, PermanentError, task } from 'pushpop';
import { waitFor } from 'pushpop/steps';
import { describe, expect, onTestFinished, test } from 'vitest';
import { z } from 'zod';
import { launchChromium, withBrowser } from '../../support/browser.js';
import { createMigratedDatabase } from '../../support/database.js';
import { behindPgBouncer, withPgBouncer } from '../../support/pgbouncer.js';
import { startProxy } from '../../support/proxy.js';
import { visitor } from '../forms.js';
import { HOSTS, host } from '../hosts.js';

const TOKEN = 'a-long-enough-token';
const refuse = () => Promise.reject(new PermanentError('no good'));
const plain = task('plain', (input) => input);
const many = (amount: number, more = {}) => Array.from({ length: amount }, () => ({ payload: 1, ...more }));
const twice = (page, label, typed?) => Promise.all([page.press(label, typed), page.press(label, typed)]);

async function open(jobs, kind = 'local', connecting?) {
  const served = await host(kind, jobs, connecting, { token: TOKEN, loopback: false });
  const visit = visitor(served.send);
  await (await visit('/sign-in')).press('Sign in', { token: TOKEN });
  return { ...served, visit };
}

async function openThrough(url: string, jobs) {
  const queue = await connect(url, { log: () => {} });
  onTestFinished(() => queue.close());
  return { ...(await open(jobs, 'local', async () => queue)), queue };
}

describe.each(HOSTS)('with no JavaScript, on the host %s', (kind) => {
  test('each form that is sent twice acts once, and both answers say so', async () => {
    const loop = job('loop').run(async (_, step) => [
      await step('ask', waitFor({ signal: 'go' })),
      await step('ask', waitFor({ signal: 'go' })),
    ]);
    const { queue, visit, runs } = await open([loop], kind);
    const starts = async (path, label) => {
      const before = await runs();
      const [first, second] = await twice(await visit(path), label);
      expect([second.location, await runs()]).toEqual([first.location, before + 1]);
      return /messages\/(\d+)/.exec(first.location)[1];
    };
    const id = await starts('', 'Run now');
    await queue.drain([loop]);
    const waiting = await visit(`/messages/${id}`);
    for (let sent = 0; sent < 2; sent++) {
      expect((await waiting.press('Send the signal')).text).toContain('Sent the signal.');
      await queue.drain([loop]);
    }
    expect((await queue.find(id)).state).toBe('waiting');
    for (const { text } of await twice(await visit(`/messages/${id}`), 'Cancel run'))
      expect(text).toContain('Cancelled.');
    await starts(`/messages/${id}`, 'Run again');
    await starts('/run?topic=loop', 'Run');

    await queue.pushMany('old', many(1200));
    for (const action of ['Cancel', 'Delete']) {
      const asked = await visit(`/bulk/${action.toLowerCase()}?topic=old`);
      const answers = [...(await twice(asked, action)), await asked.press(action)];
      for (const { text } of answers) expect(text).toMatch(/(Cancelled|Deleted) 1,200 messages\./);
    }
  });

  test('a copy of the cookie is no use after Sign out, and another session goes on', async () => {
    const { visit, send } = await open([plain], kind);
    const [copy, other] = [visitor(send, { ...visit.headers }), visitor(send)];
    await (await other('/sign-in')).press('Sign in', { token: TOKEN });
    expect((await copy('/api/jobs')).status).toBe(200);
    await (await visit('')).press('Sign out');
    expect([(await copy('/api/jobs')).status, (await other('/api/jobs')).status]).toEqual([401, 200]);
    expect((await copy('/topics')).buttons).toEqual(['Sign in']);
  });

  test("Edit and run sends the run's own input, and never shows its secret", async () => {
    const { queue, visit } = await open([plain], kind);
    const rows = Array.from({ length: 70_000 }, (_, n) => ({ a: { b: [`${n}`] } }));
    const source = 'postgres://etl:hunter2pass@db/app';
    const run = async (payload, edit = (text) => text) => {
      const from = await queue.push(plain, payload, {
        tenant: 'acme',
        group: 'g',
        priority: 4,
        key: crypto.randomUUID(),
      });
      const page = await visit(`/run?topic=plain&from=${from}`);
      expect(page.html).not.toContain('hunter2pass');
      const answer = await page.press('Run', { json: edit(page.form('Run').fields.json) });
      if (!answer.location) return answer;
      const [, id] = /messages\/(\d+)/.exec(answer.location);
      return { ...JSON.parse((await visit(`/api/messages/${id}`)).html), ...(await queue.find(id)) };
    };
    const input = { source, size: 1e20, day: 'Monday', note: '</textarea>&amp; "\n' };
    expect(await run(input)).toMatchObject({ payload: input, tenant: 'acme', group: 'g', priority: 4, key: null });
    expect(await run(input, (text) => text.replace('Monday', 'Friday'))).toMatchObject({
      payload: { ...input, day: 'Friday' },
      ...{ tenant: 'acme', group: 'g', priority: 4 },
    });
    const moved = await run(input, (text) => text.replace('@db/', '@elsewhere/'));
    expect([moved.status, moved.text]).toEqual([400, expect.stringContaining('Type that value in its place')]);
    expect(JSON.stringify(rows).length).toBeGreaterThan(1_400_000);
    expect((await run(rows, (text) => text.replace('"0"', '"first"'))).payload).toEqual(
      rows.with(0, { a: { b: ['first'] } }),
    );
  });
});

test.runIf(withBrowser)('a double click starts one run, though the page has refreshed between the clicks', async () => {
  const { base, runs } = await host('local', [plain], undefined, { token: undefined, loopback: true });
  const browser = await launchChromium();
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  await page.goto(`${base}/_pushpop?done=resume`);
  // The first click arrives, and its answer does not.
  await page.route('**/run?*', (route) => route.fetch({ maxRedirects: 0 }).then(() => route.fulfill({ status: 204 })), {
    times: 1,
  });
  await page.getByRole('button', { name: 'Run now' }).click();
  await page.getByText('1 open').waitFor();
  await page.getByRole('button', { name: 'Run now' }).click();
  await page.getByText('Started a new run.').waitFor();
  expect(await runs()).toBe(1);
});

test('Run now asks for an input that the schema needs', async () => {
  const typed = task('typed', (input) => input, { schema: z.object({ order: z.number() }) });
  const { send, visit, runs } = await open([typed]);
  const answer = await send('/_pushpop/run?topic=typed', { method: 'POST', headers: visit.headers });
  expect([await answer.text(), await runs()]).toEqual([expect.stringContaining('Input, as JSON'), 0]);
});

test('a form whose answer was lost, or that lost the database half-way, says so and can be sent again', async () => {
  const proxy = await startProxy(await createMigratedDatabase());
  const { queue, visit } = await openThrough(proxy.url, [plain]);
  const first = await visit('');
  proxy.loseAnswerTo(/update pushpop\.spent[\s\S]*commit\b/i);
  const lost = await first.press('Run now');
  expect([lost.status, proxy.lostAnswers]).toEqual([503, 1]);
  expect((await lost.press('Run')).text).toContain('Started a new run.');
  expect(await queue.stats()).toMatchObject([{ ready: 1 }]);

  const ids = await queue.pushMany('old', many(1200));
  await queue.sql
    .unsafe(`
    create function away() returns trigger language plpgsql as $$ begin raise 'shutting down' using errcode = '57P03'; end $$;
    create trigger away before delete on pushpop.live for each row when (old.id = ${ids[700]}) execute function away()`)
    .simple();
  const part = await (await visit('/bulk/cancel?topic=old')).press('Cancel');
  const stopped = await part.press('Continue');
  expect([stopped.status, stopped.text]).toEqual([503, expect.stringContaining('It had got through 500 messages')]);
  await queue.sql`drop trigger away on pushpop.live`;
  expect((await stopped.press('Try again')).text).toContain('Cancelled 1,200 messages.');

  await queue.sql.unsafe(
    `create trigger away before delete on pushpop.history for each row when (old.id = ${ids[0]}) execute function away()`,
  );
  await expect(queue.deleteAll({ topic: 'old' })).rejects.toThrow(
    /deleteAll stopped after 1,000 messages.*shutting down/,
  );
});

test.runIf(withPgBouncer)('a form acts once behind a pooler', async () => {
  const { queue, visit } = await openThrough(await behindPgBouncer(await createMigratedDatabase()), [plain]);
  await twice(await visit(''), 'Run now');
  expect(await queue.stats()).toMatchObject([{ ready: 1 }]);
});

describe('subtasks', () => {
  const family = (name: string, size: number, each) =>
    task(name, (_, ctx) => many(size).forEach(() => void ctx.subtask(1)), { retry: { attempts: 1 } }).subtask(each);

  test('that match a filter are counted when their parent takes them along', async () => {
    const split = job('split').step((_, __, ctx) => many(999).forEach(() => void ctx.subtask(1, { task: plain })));
    const { queue, visit } = await open([split]);
    const fill = async () => {
      await queue.pushMany(split, many(5, { tenant: 'acme' }));
      await queue.drain([split]);
      expect(await queue.stats()).toMatchObject([{ ready: 4995 }, { waiting: 5 }]);
    };
    await fill();
    expect(await queue.cancelAll({ tenant: 'acme' })).toBe(5000);
    await fill();
    expect((await (await visit('/bulk/cancel?tenant=acme')).press('Cancel')).text).toContain(
      'Cancelled 5,000 messages.',
    );
    await fill();
    expect((await (await visit('/bulk/cancel?topic=split')).press('Cancel')).text).toContain(
      'Cancelled 5 messages, with 4,995 subtasks.',
    );
  });

  test('that have failed are retried with their parent, and cannot be dismissed before it', async () => {
    const split = family('split', 12, refuse);
    const { queue, visit } = await open([split]);
    const id = await queue.push(split);
    await queue.drain([split]);
    expect((await (await visit(`/messages/${id}`)).press('Retry')).text).toContain('Queued again, with 12 subtasks.');
    await queue.drain([split]);

    const failures = await visit('/failures?topic=split.subtask');
    expect(failures.text).toMatch(new RegExp(`Kept for the parent, #${id}`));
    expect(failures.html).not.toContain('/bulk/delete');
    const asked = await visit('/bulk/delete?topic=split.subtask');
    expect(asked.text).toMatch(new RegExp(`Nothing to delete.*It leaves 12 subtasks .* the parent: #${id}`));
    expect((await (await visit('/bulk/delete?state=failed')).press('Delete 13')).text).toContain(
      'Deleted 13 messages.',
    );
  });

  test('of a paused topic resume with it', async () => {
    const split = family('split', 1, refuse);
    const { queue, visit, send } = await open([split]);
    await queue.push('split.subtask');
    await queue.pause(split);
    const topics = await visit('/topics');
    expect([topics.buttons, topics.text]).toEqual([
      ['Sign out', 'Resume'],
      expect.stringContaining('Resumes with split'),
    ]);
    const answer = await send('/_pushpop/api/resume', { body: '{"topic": "split.subtask"}', headers: visit.headers });
    expect([answer.status, (await answer.json()).error]).toEqual([
      409,
      expect.stringContaining('as long as "split" is'),
    ]);
  });
});

test('Retry is not offered for a run whose failure stands', async () => {
  const undone = job('undone').run(async (_, step) => {
    await step('book', refuse).catch(async (error) => {
      await step('refund', () => 'refunded');
      throw error;
    });
  });
  const { queue, visit } = await open([undone]);
  const id = await queue.push(undone);
  await queue.drain([undone]);
  const run = await visit(`/messages/${id}`);
  expect([run.buttons, run.text]).toEqual([
    ['Sign out', 'Run again'],
    expect.stringContaining('would only fail again'),
  ]);
  expect((await visit('/failures')).html).not.toContain('/bulk/retry');
  expect((await visit('/bulk/retry?topic=undone')).text).toMatch(
    /Nothing to retry.*It leaves 1 run whose failure stands/,
  );
});
