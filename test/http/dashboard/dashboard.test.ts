import { job, PermanentError } from 'pushpop';
import { ses, slack, twilio } from 'pushpop/steps';
import { describe, expect, onTestFinished, test } from 'vitest';
import { launchChromium, withBrowser } from '../../support/browser.js';
import { host } from '../hosts.js';

const TOKEN = 'a-long-enough-token';

/** A signed-in page on a host with a previewing worker. `problems` has what scripts and the policy reported. */
async function openDashboard(jobs, options = {}) {
  const [{ queue, base }, browser] = await Promise.all([
    host('local', jobs, undefined, { token: TOKEN, loopback: true }),
    launchChromium(),
  ]);
  onTestFinished(() => browser.close());
  queue.work(jobs, { preview: true });
  const page = await browser.newPage(options);
  const problems = [];
  page.on('pageerror', ({ message }) => problems.push(message));
  page.on('console', (entry) => /Content.Security.Policy/i.test(entry.text()) && problems.push(entry.text()));
  await page.goto(`${base}/_pushpop`);
  await page.getByLabel('Token').fill(TOKEN);
  await page.keyboard.press('Enter');
  await page.waitForURL(`${base}/_pushpop`);
  return { page, queue, problems, home: `${base}/_pushpop` };
}

describe.runIf(withBrowser)('in Chromium', () => {
  test('an operator signs in, finds a failed run, reads its error, retries it, sees it complete and opens its email', async () => {
    let broken = true;
    const invoice = job('invoice')
      .step('charge', () => (broken ? Promise.reject(new PermanentError('the card was declined')) : 42))
      .step(
        ses((total) => ({
          to: 'ada@example.com',
          subject: 'Your invoice',
          html: `<h1 style="color: red">You paid ${total}</h1>`,
        })),
      );
    const { page, queue, problems } = await openDashboard([invoice]);
    const id = await queue.push(invoice);

    // The page has to refresh itself for this to appear.
    await page
      .getByRole('link', { name: new RegExp(`#${id}\\b`) })
      .first()
      .click();
    await page.waitForURL(`**/messages/${id}`);
    await expect.poll(() => page.getByTestId('state').textContent()).toMatch(/failed/i);
    expect(await page.getByText('the card was declined').first().isVisible()).toBe(true);
    broken = false;
    await page
      .getByRole('button', { name: /^Retry/ })
      .first()
      .click();
    await expect.poll(() => page.getByTestId('state').textContent()).toMatch(/completed/i);

    await page.getByRole('navigation').getByRole('link', { name: 'Notifications' }).click();
    await page
      .getByRole('link', { name: /Your invoice/ })
      .first()
      .click();
    const heading = page.frameLocator('iframe').getByRole('heading');
    expect(await heading.textContent()).toBe('You paid 42');
    expect(await heading.evaluate((element) => getComputedStyle(element).color)).toBe('rgb(255, 0, 0)');
    expect(problems).toEqual([]);
  });

  test('markup in a payload, topic, error or email runs no script, even without the policy', async () => {
    const markup = `"'></title></textarea><img class=planted src=x onerror="console.log('ran')"><script>console.log('ran')</script>`;
    const hostile = job(markup)
      .step(markup, (payload) => payload)
      .step(ses({ to: { name: 'a<b>', address: 'ada@example.com' }, subject: markup, html: `<p>hello</p>${markup}` }))
      .step(twilio({ to: '+18005550100', body: markup }))
      .step(slack(markup))
      .step(() => Promise.reject(new PermanentError(markup)));
    const { page, queue, home } = await openDashboard([hostile], { bypassCSP: true });
    const ran = [];
    page.on('console', (entry) => entry.text() === 'ran' && ran.push(page.url()));
    const id = await queue.push(hostile, { [markup]: markup }, { key: markup, group: markup });
    await expect.poll(async () => (await queue.find(id)).state).toBe('failed');

    const pages = [
      '',
      '/topics',
      '/workers',
      `/messages?topic=${encodeURIComponent(markup)}`,
      `/messages/${id}`,
      '/notifications',
      '/notifications/1',
      '/notifications/2',
      '/notifications/3',
    ];
    for (const path of pages) {
      await page.goto(home + path);
      expect([path, await page.locator('.planted').count()]).toEqual([path, 0]);
      expect(await page.locator('body').textContent()).toContain('class=planted');
    }
    await page.goto(`${home}/notifications/1`);
    expect(await page.frameLocator('iframe').locator('.planted').count()).toBe(1);
    expect(ran).toEqual([]);

    // Opened by itself, outside its frame, the email still has its policy.
    const source = new URL(await page.locator('iframe').getAttribute('src'), home).href;
    expect((await page.request.get(source)).headers()['content-security-policy']).toMatch(/sandbox(;|$)/);
  });
});
