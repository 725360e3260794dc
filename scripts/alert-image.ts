// Remakes docs/images/alert.png from made-up numbers: npx tsx scripts/alert-image.ts
import { fileURLToPath } from 'node:url';
import { httpApp } from '../src/http/index.js';
import { job } from '../src/index.js';
import { alert, escalate, sql } from '../src/steps/index.js';
import { sandbox } from '../src/testing/index.js';
import { launchChromium } from '../test/support/browser.js';

const ON_CALL = '+18005550100';
const token = 'a-token-for-screenshots';
const payments = job('failed payments')
  .every('5 minutes')
  .step(sql.value<number>`select count from failed`)
  .step(alert({ above: 10 }))
  .step(escalate({ levels: [{ sms: ON_CALL }, { after: '10m', call: '+18005550101' }] }));

await using box = await sandbox([payments], { now: new Date(Date.now() - 225 * 60_000) });
await box.queue.sql`create table failed as select 0 as count`;
const calm = Array.from({ length: 40 }, (_, n) => 2 + ((n * n) % 7) / 2).map(Math.round);
for (const count of [...calm, 8, 19, 34, 42, 39]) {
  await box.queue.sql`update failed set count = ${count}`;
  await box.advance('5 minutes');
  if (count === 19) await box.deliver(ON_CALL, 'delivered');
  if (count === 34) await box.reply(ON_CALL, 'OK');
}

const app = httpApp(box.queue, [payments], { token });
const browser = await launchChromium();
try {
  const page = await browser.newPage({ viewport: { width: 1000, height: 620 }, deviceScaleFactor: 1.5 });
  await page.route('**', async (route) => {
    const answer = await app.fetch(
      new Request(route.request().url(), { headers: { authorization: `Bearer ${token}` } }),
    );
    await route.fulfill({ headers: Object.fromEntries(answer.headers), body: await answer.text() });
  });
  await page.goto('http://localhost/_pushpop/alerts/1');
  await page.screenshot({ path: fileURLToPath(new URL('../docs/images/alert.png', import.meta.url)) });
} finally {
  await browser.close();
}
