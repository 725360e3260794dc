// Runs the recipes for batches and tenants as docs/recipes.md has them.
import { expect, test } from 'vitest';
import { gate } from '../support/queue.js';
import { recipe, serve } from '../support/recipes.js';
import { openSandbox } from '../support/sandbox.js';

const upTo = (count) => Array.from({ length: count }, (_, n) => n + 1);

test('each user gets one digest when 50 events have come or 15 minutes have passed, with every event once', async () => {
  const { digest, notify } = await recipe('digest');
  const box = await openSandbox([digest]);
  const sent = async () => (await box.sent('email')).map(({ to, subject }) => `${to}: ${subject}`).sort();
  await notify(box.queue, { email: 'bob@example.com', text: 'hello' });
  for (const n of upTo(52)) await notify(box.queue, { email: 'ada@example.com', text: `event ${n}` });
  await box.advance('14 minutes');
  expect(await sent()).toEqual(['ada@example.com: 50 updates']);

  await notify(box.queue, { email: 'ada@example.com', text: 'event 53' });
  await box.advance('1 minute');
  expect(await sent()).toEqual([
    'ada@example.com: 3 updates',
    'ada@example.com: 50 updates',
    'bob@example.com: 1 update',
  ]);
  const toAda = (await box.sent('email')).filter(({ to }) => to[0] === 'ada@example.com');
  expect(toAda.flatMap(({ text }) => text.split('\n'))).toEqual(upTo(53).map((n) => `- event ${n}`));
});

test("a sync keeps to each customer's limits, and neither a large import nor a retry holds up the rest", async () => {
  const answers = gate();
  let down = true;
  const arrived = [];
  await serve('CRM_URL', async ({ path }) => {
    arrived.push(path);
    if (path.endsWith('=big')) await answers;
    return { status: down && path === '/contacts/1?account=big' ? 503 : 200, body: {} };
  });
  const count = (customer) => arrived.filter((path) => path.endsWith(`=${customer}`)).length;
  const contacts = (length) => upTo(length).map((id) => ({ id, email: `${id}@example.com` }));
  const { sync, syncContacts } = await recipe('sync contact');
  const box = await openSandbox([sync]);
  await syncContacts(box.queue, 'big', contacts(40));
  const small = await syncContacts(box.queue, 'small', contacts(5));

  const settled = box.settle();
  await expect.poll(async () => (await box.find(small.at(-1))).state).toBe('completed');
  expect([count('big'), count('small')]).toEqual([2, 5]);
  answers.open();
  await settled;
  await box.advance('59 seconds');
  expect([count('big'), new Set(arrived).size]).toEqual([30, 35]);

  down = false;
  await box.advance('1 minute');
  expect(count('big')).toBe(41);
  expect(await box.queue.stats()).toMatchObject([{ completed: 45, ready: 0, failed: 0 }]);
});
