// Follows docs/guide/tutorial.md as it is written. Only the package's source, the database and the two ports are swapped.
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, realpathSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import type { Page } from 'playwright-core';
import postgres from 'postgres';
import { expect, onTestFinished, test } from 'vitest';
import { run, tool } from '../package/install.js';
import { launchChromium, withBrowser } from '../support/browser.js';
import { createDatabase } from '../support/database.js';
import { codeBlocks } from '../support/docs.js';
import { root } from '../support/process.js';
import { todaysPackage } from '../support/synth.js';
import { Reader } from './reader.js';

const PAGE = 'docs/guide/tutorial.md';
const text = readFileSync(root + PAGE, 'utf8');
const blocks = codeBlocks().filter(({ page }) => page === PAGE);
const lineOf = (words) => text.slice(0, text.indexOf(words)).split('\n').length;

/** A port below those that the system hands out, so that nothing takes it while its server restarts. */
async function freePort(from: number): Promise<string> {
  const port = randomInt(from, from + 5000);
  const server = createServer().listen(port, '127.0.0.1');
  const free = await once(server, 'listening').catch(() => false);
  await new Promise((resolve) => server.close(resolve));
  return free ? String(port) : freePort(from);
}

const shown = (place, words) => place.getByText(words).filter({ visible: true }).first().waitFor();

/** What the page asks for in the browser, by the words that ask for it. */
const IN_THE_BROWSER: Record<string, (page: Page, dashboard: string) => Promise<void>> = {
  async 'choose **Notifications**, and then choose **Sales in the last 24 hours**'(page, dashboard) {
    await page.goto(dashboard);
    await page.getByRole('link', { name: 'Notifications' }).first().click();
    await page.getByRole('link', { name: 'Sales in the last 24 hours' }).first().click();
    await shown(page.frameLocator('iframe'), '$56');
  },
  async 'Follow its link to the run'(page, dashboard) {
    await page.goto(dashboard);
    await shown(page, 'Cannot read properties of null');
    await page
      .getByRole('link', { name: /receipt.*#\d+/ })
      .first()
      .click();
    await shown(page, /"name": ?null/);
    await page.getByText('Stack trace').first().click();
    await shown(page, /receipt\.ts:9/);
  },
  async 'press **Retry from the failed step**'(page) {
    await page.getByRole('button', { name: 'Retry from the failed step' }).first().click();
  },
};

test.runIf(withBrowser)(
  'a reader who follows the tutorial sees all that it promises',
  { timeout: 300_000 },
  async () => {
    const folder = realpathSync(mkdtempSync(join(tmpdir(), 'pushpop-tutorial-')));
    onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
    const [database, shopPort, jobsPort] = await Promise.all([createDatabase(), freePort(20_000), freePort(25_000)]);
    // The stack's tests share this build of the package. If it is not there yet, it is made while the shop is set up.
    const tarball = join(folder, 'pushpop.tgz');
    const packed = todaysPackage().then((built) => run(dirname(built), 'tar', ['-czf', tarball, basename(built)]));
    const swaps = {
      'git+https://YOUR-HOST/pushpop.git': tarball,
      'postgres://localhost/shop': database,
      4000: shopPort,
      3000: jobsPort,
    };
    const swapped = (code) =>
      code.replace(/git\+https:\S+|postgres:\S+|\b[34]000\b/g, (found) => swaps[found] ?? found);
    const dashboard = swapped(/<(http:\S+)>/.exec(text)[1]);

    const npm = { npm_config_prefer_offline: 'true', npm_config_audit: 'false', npm_config_fund: 'false' };
    const reader = new Reader(folder, { ...npm, PORT: jobsPort });
    onTestFinished(() => reader.stop());
    const browser = await launchChromium();
    onTestFinished(() => browser.close());
    const page = await browser.newPage();
    page.setDefaultTimeout(60_000);

    for (const words of [...Object.keys(IN_THE_BROWSER), 'Deploy it']) expect(text).toContain(words);
    const steps = [
      ...blocks.map(({ name, info, code }) => ({
        line: Number(name.split(':')[1]),
        async take() {
          if (swapped(code).includes(tarball)) await packed;
          await reader.follow(info, swapped(code));
        },
      })),
      ...Object.entries(IN_THE_BROWSER).map(([words, act]) => ({
        line: lineOf(words),
        take: () => act(page, dashboard),
      })),
    ];
    for (const { line, take } of steps.sort((a, b) => a.line - b.line)) {
      if (line > lineOf('Deploy it')) break;
      await take().catch((cause) => Promise.reject(new Error(`${PAGE}:${line}: ${cause.message}`, { cause })));
    }
    await reader.stop();

    const sql = postgres(database, { max: 1 });
    onTestFinished(() => sql.end());
    expect((await sql`select item from orders order by id`).map(({ item }) => item)).toEqual([
      'teapot',
      'mug',
      'kettle',
    ]);
    expect(reader.printed('jobs').match(/find the order: done/g)).toHaveLength(3);
    expect(reader.printed('jobs')).not.toContain('charles@example.com');

    const strictly = ['--noEmit', '--strict', '--skipLibCheck', '--module', 'nodenext', '--types', 'node'];
    expect(await run(reader.cwd, tool('tsc'), [...strictly, 'server.ts', 'jobs/report.ts'])).toBe('');
  },
);
