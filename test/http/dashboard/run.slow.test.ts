import type { Browser } from 'playwright-core';
import { job, PermanentError, task } from 'pushpop';
import { call, ses, sleep, waitFor } from 'pushpop/steps';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { z } from 'zod';
import { collectProject } from '../../../src/host/project.js';
import { readRun } from '../../../src/http/admin/message.js';
import { totalsOf } from '../../../src/http/admin/stretches.js';
import { launchChromium, withBrowser } from '../../support/browser.js';
import { gate, reaches } from '../../support/queue.js';
import { host } from '../hosts.js';

const MARKUP = '</textarea><img class=planted src=x>';
const child = task('child', (n: number) => (n < 0 ? Promise.reject(new PermanentError('no good')) : n));
const flaky = (ctx) => {
  ctx.log('charging', { card: '4242' });
  ctx.retryAfter('300ms');
  if (ctx.attempt === 1) throw new Error('the bank is busy');
  return 'charged';
};

let browser: Browser;

async function open(jobs) {
  const { queue, base } = await host('local', jobs, undefined, { token: undefined, loopback: true });
  queue.work(jobs, { preview: true, poll: '50ms', lease: '6s' });
  const page = await browser.newPage();
  const problems = [];
  page.on('pageerror', ({ message }) => problems.push(message));
  page.on('console', (entry) => /Content.Security.Policy/i.test(entry.text()) && problems.push(entry.text()));
  onTestFinished(async () => {
    await page.close();
    expect(problems).toEqual([]);
  });
  const visit = (path) => page.goto(`${base}/_pushpop${path}`);
  const texts = async (selector) =>
    (await page.locator(selector).allInnerTexts()).map((text) => text.replace(/\s+/g, ' ').trim());
  return { queue, page, visit, texts };
}

describe.runIf(withBrowser)("a run's page", () => {
  beforeAll(async () => {
    browser = await launchChromium();
  });
  afterAll(() => browser.close());

  test('says what the run logged, by step and attempt, while it still runs', async () => {
    const finish = gate();
    onTestFinished(() => finish.open());
    const order = job('order')
      .step('charge', (_, __, ctx) => flaky(ctx))
      .step('ship', async (_, __, ctx) => {
        ctx.log.warn(MARKUP);
        await ctx.progress({ packed: 3 });
        await finish;
      });
    const { queue, page, visit, texts } = await open([order]);
    const id = await queue.push(order, null, { tenant: 'acme' });
    await expect.poll(() => queue.logs(id)).toHaveLength(3);
    await visit(`/messages/${id}`);
    expect(await texts('.log')).toEqual([
      expect.stringMatching(/^charge · attempt 1 .* charging card="4242"$/),
      expect.stringMatching(/^charge · attempt 2 .* charging card="4242"$/),
      expect.stringContaining(`warn ${MARKUP}`),
    ]);
    expect(await page.locator('.planted').count()).toBe(0);
    expect((await texts('main'))[0]).toMatch(/"packed": 3.*Tenant acme/);
    expect(await page.getByTestId('frame').innerText()).toMatch(/^at dashboard\/run\.slow\.test\.ts:\d+:\d+$/);
    const { lines } = await (await visit(`/api/messages/${id}/logs`)).json();
    expect(lines[0]).toMatchObject({ message: 'charging', step: 'charge', attempt: 1, fields: { card: '4242' } });
    expect((await visit('/api/messages/999/logs')).status()).toBe(404);
    finish.open();
  });

  const chain = job('chain')
    .step('charge', (_, __, ctx) => flaky(ctx))
    .step(sleep('400ms'))
    .step('fan', (_, __, ctx) => ctx.subtask(1, { task: child }))
    .step(waitFor({ signal: 'never', timeout: '200ms' }));
  const written = job('function').run(async (_, step) => {
    await Promise.all([step('charge', flaky), step('beside', () => 1)]);
    await step(sleep('400ms'));
    await step(call(child, 1));
    await step(waitFor({ signal: 'never', timeout: '200ms' }));
  });
  const ALL = ['Queued', 'Retry delay', 'Sleeping', 'Waiting for subtasks', 'child #', 'Waiting for a signal'];

  test.each([
    ['chain', chain, ALL],
    ['function', written, ALL],
    ['task', task('task', (_, ctx) => flaky(ctx)), ['Queued', 'Attempt 1', 'Retry delay', 'Attempt 2']],
  ])('says why a %s took so long, and accounts for all of it', async (_, target, rows) => {
    const jobs = [target, child];
    const { queue, visit, texts } = await open(jobs);
    const id = await queue.push(target, null, { delay: '100ms' });
    await queue.wait(id);
    await visit(`/messages/${id}`);
    expect((await texts('.timeline > li > p')).join('|')).toMatch(new RegExp(rows.join('.*')));

    const { message, stretches } = await readRun(queue.db, collectProject({ 'jobs/test.ts': { jobs } }), id);
    const totals = totalsOf(stretches);
    expect([...totals.values()].reduce((a, b) => a + b)).toBe(
      Date.parse(message.stateTime) - Date.parse(message.createdAt),
    );
    expect(totals.get('retry')).toBeGreaterThan(200);
    expect(totals.get('retry')).toBeLessThanOrEqual(300);
  });

  test('stays short for a run of many steps and subtasks', async () => {
    const long = job('long').run(async (_, step) => {
      for (let n = 0; n < 300; n++) await step('count', () => n);
      await step('fan', (ctx) => {
        for (let n = 0; n < 300; n++) ctx.subtask(n, { task: child });
      });
    });
    const { queue, visit, texts } = await open([long, child]);
    const id = await queue.push(long);
    await queue.wait(id);
    await visit(`/messages/${id}`);
    const rows = await texts('.timeline > li');
    expect(rows.length).toBeLessThan(60);
    expect(rows.join()).toMatch(/\d+ more rows.*fan 300 subtasks/);
  });

  test('does not blame the step after one whose subtask failed', async () => {
    const fan = job('fan')
      .step('spread', (_, __, ctx) => ctx.subtask(-1, { task: child }))
      .step('gather', () => 1);
    const { queue, page, visit, texts } = await open([fan, child]);
    const id = await queue.push(fan);
    await reaches(queue, id, 'failed');
    await visit(`/messages/${id}`);
    expect((await texts('.timeline > li')).at(-1)).toBe('gather not yet run');
    expect(await texts('.timeline > li:has(.mark.failed) > p')).toEqual([
      'Waiting for subtasks 1 failed',
      expect.stringMatching(/^child #\d+ failed$/),
    ]);
    expect(await page.locator('.timeline > li:last-child .mark').getAttribute('class')).toBe('mark unrun');
  });

  test('runs a job with an input, answers its wait and runs it again, and a refusal keeps what was typed', async () => {
    const refund = job('refund', { schema: z.object({ order: z.number() }) }).step(waitFor('approved'));
    const { queue, page, visit } = await open([refund]);
    const send = async (label, text, button) => {
      await page.getByLabel(label).fill(text);
      await Promise.all([page.waitForEvent('load'), page.getByRole('button', { name: button }).click()]);
    };
    await visit('/run?topic=refund');
    for (const [text, cause] of [
      [`\n{ ${MARKUP}`, /not JSON: line 2/],
      ['{ "order": "x" }', /order/],
    ]) {
      await send('Input', text, 'Run');
      expect(await page.getByRole('alert').innerText()).toMatch(cause);
      expect(await page.getByLabel('Input').inputValue()).toBe(text);
    }
    expect(await queue.stats()).toEqual([]);
    await send('Input', '{ "order": 1234 }', 'Run');
    const id = /messages\/(\d+)/.exec(page.url())[1];

    await send('Payload for the signal', '{ yes', 'Send the signal');
    expect(await page.getByLabel('Payload for the signal').inputValue()).toBe('{ yes');
    const answerAt = page.url();
    await send('Payload for the signal', '{ "by": "Ada" }', 'Send the signal');
    expect(await queue.wait(id)).toMatchObject({ payload: { order: 1234 }, result: { payload: { by: 'Ada' } } });
    expect((await page.request.post(answerAt, { form: { json: '1' } })).status()).toBe(409);

    await page.getByRole('button', { name: 'Run again' }).click();
    await page.getByLabel('Payload for the signal').waitFor();
    const copy = /messages\/(\d+)/.exec(page.url())[1];
    expect(copy).not.toBe(id);
    expect(await queue.find(copy)).toMatchObject({ payload: { order: 1234 }, state: 'waiting' });
    await visit(`/messages/${id}`);
    await page.getByRole('link', { name: 'Edit and run' }).click();
    expect(JSON.parse(await page.getByLabel('Input').inputValue())).toEqual({ order: 1234 });
  });

  test('leads to a previewed CSV, which opens as a table of text', async () => {
    const content = `name,note\r\nAda,"one, ""two""\nthree"\r\n${MARKUP},\r\n`;
    const mail = job('mail').step(
      ses({
        to: 'ada@example.com',
        subject: 'Sales',
        text: 'Attached.',
        attachments: [{ filename: 'sales.csv', content }],
      }),
    );
    const { queue, page, visit } = await open([mail]);
    const id = await queue.push(mail);
    await queue.wait(id);
    await visit(`/messages/${id}`);
    await page.getByRole('link', { name: 'Sales' }).click();
    await page.getByText('Open sales.csv').click();
    expect(await page.getByRole('cell').allTextContents()).toEqual(['Ada', 'one, "two"\nthree', MARKUP, '']);
  });
});
