import { PermanentError, task } from 'pushpop';
import { afterAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { Operator } from '../../../src/http/admin/operator.js';
import { actOn } from '../../../src/postgres/client/bulk.js';
import { launchChromium, withBrowser } from '../../support/browser.js';
import { host, json } from '../hosts.js';

const charge = task('charge', async ({ order }, ctx) => {
  await ctx.progress({ charged: 0 });
  if (order % 10 === 0) throw new PermanentError('the gateway is <b>down</b>');
  if (order % 2 === 0)
    throw new PermanentError(`card ${crypto.randomUUID()} of u${order}@example.com was declined for ${order}.50`);
  return 'paid';
});

/** Orders 1221 to 1240, of which 8 were declined and 2 met a gateway that was down. */
async function openShop(kind = 'local') {
  const shop = await host(kind, [charge], undefined, {
    token: kind === 'local' ? undefined : 'a-long-enough-token',
    loopback: true,
  });
  const orders = Array.from({ length: 20 }, (_, n) => 1221 + n);
  const ids = await shop.queue.pushMany(
    charge,
    orders.map((order) => ({ payload: { order }, key: `charge-${order}`, tenant: 'acme' })),
  );
  await shop.queue.drain([charge]);
  return { ...shop, idOf: (order) => ids[order - 1221] };
}

let launched: ReturnType<typeof launchChromium> | undefined;
afterAll(async () => (await launched)?.close());

async function openPage(base, path, options = {}) {
  launched ??= launchChromium();
  const page = await (await launched).newPage(options);
  onTestFinished(() => page.close());
  await page.goto(`${base}/_pushpop${path}`);
  return page;
}

/** Makes each request do one batch, as if that had used up its time. */
function shortenSlices() {
  const act = vi.spyOn(Operator.prototype, 'act').mockImplementation(function (action, filter, cursor) {
    return actOn(this.queue, action, filter, { cursor, ms: 0 });
  });
  onTestFinished(() => act.mockRestore());
  return act;
}

test('the JSON API counts, groups, reruns and acts by a filter, behind API Gateway', async () => {
  const { send, idOf } = await openShop('gateway');
  const headers = { authorization: 'Bearer a-long-enough-token' };
  const call = async (path, body?) =>
    (await send(`/_pushpop/api${path}`, body ? json(body, headers) : { headers })).json();
  expect((await call('/messages?search=1234&tenant=acme&key=charge-1234')).messages).toMatchObject([
    { id: idOf(1234), key: 'charge-1234', tenant: 'acme', progress: '{"charged":0}', duration: expect.any(Number) },
  ]);
  expect(await call('/count?state=failed')).toEqual({ count: 10, complete: true, until: expect.any(String) });
  expect(await call('/count?search=DECLINED')).toMatchObject({ count: 8, complete: true });
  const until = '2020-01-01T00:00:00.000Z';
  expect(await call(`/count?until=${until}`)).toEqual({ count: 0, complete: true, until });
  const { groups, complete } = await call('/failures');
  expect([complete, groups.map(({ count }) => count).sort()]).toEqual([true, [2, 8]]);
  const { cause } = groups.find(({ count }) => count === 2);
  expect(await call('/messages/retry', { filter: { cause } })).toEqual({ count: 2, cursor: null });
  const { id } = await call(`/messages/${idOf(1221)}/rerun`, {});
  expect(await call(`/messages/${id}`)).toMatchObject({ state: 'ready', payload: { order: 1221 } });
  expect(await call('/messages/cancel', { filter: { topic: 'charge' } })).toEqual({ count: 3, cursor: null });
  for (const [body, reason] of [
    [{}, /empty filter/],
    [{ filter: [] }, /filter: /],
    [{ filter: { since: 'yesterday' } }, /since/],
    [{ filter: { topic: 'charge' }, cursor: 'retry_1_1-1' }, /cursor/],
  ])
    expect(JSON.stringify(await call('/messages/delete', body))).toMatch(reason);
  expect(await call('/messages/delete', { filter: { topic: 'charge' } })).toEqual({ count: 21, cursor: null });
});

describe.runIf(withBrowser)('in Chromium', () => {
  test('what happened to order 1234?', async () => {
    const { base, idOf } = await openShop();
    const page = await openPage(base, '/messages');
    const search = async (text) => {
      await page.getByLabel('Search').fill(text);
      await page.keyboard.press('Enter');
      await page.waitForURL((url) => url.searchParams.get('search') === text);
    };
    await search('1234');
    expect(await page.locator(`#message-${idOf(1234)}`).innerText()).toMatch(
      /failed.*key charge-1234.*tenant acme.*"order":1234.*progress.*was declined.*took/s,
    );
    expect(await page.locator('main[data-live]').count()).toBe(0);
    for (const text of [idOf(1223), `#${idOf(1223)}`, 'charge-1223']) {
      await search(text);
      expect(await page.locator('#named li').allInnerTexts()).toEqual([expect.stringContaining('"order":1223')]);
    }
    await search('"><b>nothing');
    expect(await page.getByText('No messages match').count()).toBe(1);
    expect(await page.getByLabel('Search').inputValue()).toBe('"><b>nothing');
  });

  test('what is failing?', async () => {
    const { base, queue } = await openShop();
    const page = await openPage(base, '/failures');
    const group = (text) => page.locator('#list li').filter({ hasText: text });
    expect(await group('').count()).toBe(2);
    expect(await group('was declined').innerText()).toContain('8 failed');
    await group('is <b>down</b>').getByRole('link', { name: 'Retry' }).click();
    await page.getByRole('button', { name: 'Retry 2 messages' }).click();
    await page.getByText('Queued 2 messages again.').waitFor();
    expect(await queue.stats()).toMatchObject([{ ready: 2, failed: 8 }]);
    await group('was declined').getByRole('link', { name: 'Dismiss' }).click();
    await page.getByRole('button', { name: 'Delete 8 messages' }).click();
    await page.getByText('Nothing has failed').waitFor();
    expect(await queue.stats()).toMatchObject([{ ready: 2, failed: 0, completed: 10 }]);
  });

  test("retry only yesterday's, by the viewer's clock", async () => {
    const { base, queue, idOf } = await openShop();
    for (const [order, at] of [
      [1222, '2020-03-01 23:30'],
      [1224, '2020-03-02 00:30'],
      [1226, '2020-03-02 23:30'],
    ])
      await queue.sql`update pushpop.history set ended_at = ${`${at}+09`}::text::timestamptz where id = ${idOf(order)}::bigint`;
    const page = await openPage(base, '/messages', { timezoneId: 'Asia/Tokyo' });
    await page.getByText('More filters').click();
    await page.getByLabel('Since').fill('2020-03-02T00:00');
    await page.getByLabel('Until').fill('2020-03-03T00:00');
    await page.getByRole('button', { name: 'Find' }).click();
    await page.getByRole('link', { name: 'Retry 2 failed' }).click();
    await page.getByRole('button', { name: 'Retry 2 messages' }).click();
    await page.getByText('Queued 2 messages again.').waitFor();
    await expect.poll(() => page.getByLabel('Since').inputValue()).toBe('2020-03-02T00:00');
    expect((await queue.list({ state: 'ready' })).messages.map(({ id }) => id)).toEqual([idOf(1226), idOf(1224)]);
  });

  test.each([true, false])('cancel this backlog, over several requests (JavaScript: %s)', async (javaScriptEnabled) => {
    const { base, queue } = await openShop();
    await queue.pushMany(
      'backlog',
      Array.from({ length: 1200 }, (_, payload) => ({ payload })),
    );
    const act = shortenSlices();
    const page = await openPage(base, '/messages?topic=backlog', { javaScriptEnabled });
    await page.getByRole('link', { name: 'Cancel 1,200 unfinished' }).click();
    const confirm = page.getByRole('button', { name: 'Cancel 1,200 messages' });
    await confirm.hover();
    await queue.push('backlog', 'after the count');
    await confirm.click();
    for (const soFar of javaScriptEnabled ? [] : ['500', '1,000']) {
      await page.getByRole('heading', { name: `${soFar} messages so far` }).waitFor();
      await page.getByRole('button', { name: 'Continue' }).click();
    }
    await page.getByText('Cancelled 1,200 messages.').waitFor();
    expect(act).toHaveBeenCalledTimes(3);
    expect((await queue.stats())[0]).toMatchObject({ topic: 'backlog', ready: 1, discarded: 1200 });
  });
});
