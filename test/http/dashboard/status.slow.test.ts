import { job, PermanentError, task } from 'pushpop';
import { ses } from 'pushpop/steps';
import { describe, expect, onTestFinished, test } from 'vitest';
import { launchChromium, withBrowser } from '../../support/browser.js';
import { reaches } from '../../support/queue.js';
import { host } from '../hosts.js';

async function open(jobs) {
  const [served, browser] = await Promise.all([
    host('local', jobs, undefined, { token: undefined, loopback: true }),
    launchChromium(),
  ]);
  onTestFinished(() => browser.close());
  const page = await browser.newPage({ viewport: { width: 360, height: 800 } });
  await page.goto(`${served.base}/_pushpop`);
  const go = async (name: string) => {
    await page.getByRole('navigation').getByRole('link', { name }).click();
    await page.getByRole('heading', { name, level: 1 }).waitFor({ state: 'attached' });
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);
  };
  return { ...served, page, go };
}

describe.runIf(withBrowser)('in Chromium', () => {
  test('"is anything running?": a stopped worker shows as a missed slot and untaken work, until it is back', async () => {
    const report = job('report')
      .every('day')
      .step(ses({ to: 'ada@example.com', from: 'app@example.com', subject: 'Report', text: 'Hello' }));
    const order = job('order')
      .run(() => Promise.reject(new PermanentError('out of stock')))
      .onFailure(() => {});
    const resize = task('resize', () => {});
    const jobs = [report, order, resize];
    const { page, queue, go, send } = await open(jobs);
    const card = (name: string) => page.getByRole('region', { name, exact: true });
    const worker = queue.work(jobs, { preview: true });
    await reaches(queue, await queue.push(report), 'completed');
    await reaches(queue, await queue.push(order), 'failed');
    await go('Workers');
    await expect.poll(() => page.locator('#workers').textContent()).toMatch(/1 worker running.*process \d+.*report/s);
    await go('Jobs');
    expect(await card('report').textContent()).toMatch(/took \d.*Email previewed, not sent/s);
    await expect.poll(() => card('order').textContent()).toMatch(/function job.*has handled 1 failure/s);
    expect(await card('Not running').count()).toBe(0);
    expect(await page.locator('#failures').textContent()).toMatch(/1 failed.*out of stock.*order #\d+/s);
    await go('Failures');
    await go('Jobs');

    await worker.stop();
    await queue.sql`update pushpop.schedules set next_at = now() - interval '10 minutes'`;
    await queue.push(resize, 1, { at: new Date(Date.now() - 300_000) });
    await page.reload();
    expect(await card('Not running').textContent()).toMatch(/"report" is 10m.* overdue.*"resize" has had work due/s);
    expect(await card('report').textContent()).toMatch(/overdue.*Missed its slot/s);
    expect(await card('resize').textContent()).toContain('no worker');
    expect(await page.getByRole('link', { name: 'No worker is present' }).count()).toBe(1);
    expect(await (await send('/_pushpop/api/workers')).json()).toMatchObject({
      workers: [],
      stalls: [{ kind: 'schedule' }, { kind: 'work' }],
    });
    expect(await (await send('/_pushpop/metrics')).text()).toMatch(
      /stalled_seconds\{kind="schedule",topic="report"\} 6/,
    );
    expect(await (await send('/_pushpop/health')).json()).toEqual({ status: 'ok' });

    queue.work(jobs, { preview: true });
    await card('Not running').waitFor({ state: 'detached' });
  });

  test('"which schedules exist?": those made at run time are paged, with their next runs, and their names stay text', async () => {
    const { page, queue, go, send } = await open([]);
    const markup = '<img class=planted src=x>';
    await queue.schedule(markup, markup, { every: 'year', payload: markup, tenant: markup });
    for (let n = 10; n < 65; n++) await queue.schedule(`customer ${n}`, 'report', { every: 'day', at: '9am' });
    await go('Schedules');
    const rows = page.locator('#schedules > li');
    expect([await rows.count(), await page.locator('.planted').count()]).toEqual([50, 0]);
    await page.getByRole('link', { name: 'Next page' }).click();
    await expect.poll(() => rows.count()).toBe(6);
    expect(await rows.last().textContent()).toMatch(/customer 64.*every day at 09:00/s);
    expect(await rows.last().locator('time').first().getAttribute('datetime')).toMatch(/T09:00:00/);
    expect((await (await send('/_pushpop/api/schedules?topic=report&limit=2')).json()).schedules).toHaveLength(2);
    expect(await (await send('/_pushpop/api/schedules?limit=x')).json()).toMatchObject({
      error: expect.stringMatching(/limit/),
    });
  });
});
