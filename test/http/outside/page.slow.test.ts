import { job } from 'pushpop';
import { waitFor } from 'pushpop/steps';
import { expect, onTestFinished, test } from 'vitest';
import { openRig } from '../../sends/rig.js';
import { launchChromium, withBrowser } from '../../support/browser.js';

test.runIf(withBrowser)('on a phone, the longest words fit the screen and the button works', async () => {
  const { run, after } = await openRig();
  let link: string;
  const asking = job('asking').run(async (_, step, ctx) => {
    link = await ctx.link('answer', { question: 'W'.repeat(2000), label: 'W'.repeat(200), payload: 7 });
    return step(waitFor('answer'));
  });
  const { id } = await run(asking);
  const browser = await launchChromium();
  onTestFinished(() => browser.close());
  const page = await browser.newPage({ viewport: { width: 320, height: 640 } });
  const complaints = [];
  page.on('console', (message) => complaints.push(message.text()));

  await page.goto(link);
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(320);
  await page.getByRole('button').click();
  await page.getByRole('heading', { name: 'Done' }).waitFor();
  expect([(await after(id)).result.payload, complaints]).toEqual([7, []]);
});
