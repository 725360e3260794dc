// A group is one cause, and trouble shows while it is being retried.
import { createServer } from 'node:http';
import { job, PermanentError, task } from 'pushpop';
import { http, sleep } from 'pushpop/steps';
import { expect, onTestFinished, test } from 'vitest';
import { FORMS, jobAs } from '../../crossings/forms.js';
import { visitor } from '../forms.js';
import { host } from '../hosts.js';

const fail = task('fail', (text: string) => Promise.reject(new PermanentError(text)));
const payloads = (amount: number, make) => Array.from({ length: amount }, (_, n) => ({ payload: make(n) }));
const letters = (n: number) => String(n).replace(/\d/g, (digit) => 'abcdefghij'[digit]);

async function open(jobs) {
  const served = await host('local', jobs, undefined, { token: undefined, loopback: true });
  const api = async (path) => (await served.send(`/_pushpop/api${path}`)).json();
  return { ...served, api, visit: visitor(served.send) };
}

test('steps that met three HTTP statuses are three groups, and Dismiss takes one', async () => {
  const server = createServer((request, response) => response.writeHead(Number(request.url.slice(1))).end('no'));
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => void server.close());
  const call = job('call').step(http((status) => ({ url: `http://127.0.0.1:${server.address().port}/${status}` })));
  const { queue, api, visit } = await open([call]);
  await queue.pushMany(
    call,
    payloads(60, (n) => [400, 402, 404][n % 3]),
  );
  await queue.drain([call]);
  const { groups } = await api('/failures');
  expect(groups.map(({ count }) => count)).toEqual([20, 20, 20]);
  await (await visit(`/bulk/delete?topic=call&state=failed&cause=${groups[0].cause}`)).press('Delete 20');
  expect(await queue.stats()).toMatchObject([{ failed: 40 }]);
});

test('the largest group is first, its texts are shown before it goes, and the rest are paged', async () => {
  const { queue, api, visit } = await open([fail]);
  for (const items of [
    payloads(200, () => 'the disk is full'),
    payloads(120, (n) => `no customer named "<i>${letters(n)}"`),
    payloads(70, (n) => `trouble ${letters(n)}`),
  ]) {
    await queue.pushMany(fail, items);
    await queue.drain([fail]);
  }
  const first = await api('/failures?limit=2');
  expect(first).toMatchObject({
    groups: [
      { count: 200, texts: 1 },
      { count: 120, texts: 120 },
    ],
    complete: false,
  });
  const rest = await api(`/failures?limit=200&cursor=${first.cursor}`);
  expect([rest.groups.length, rest.cursor]).toEqual([70, undefined]);

  const page = await visit('/failures');
  expect(page.text).toMatch(/200 failed.*120 failed fail 120 different texts.*Smaller groups/);
  const next = await visit(/\/failures\?cursor=\d+/.exec(page.html)[0]);
  expect([page, next].map(({ text }) => text.match(/trouble /g).length)).toEqual([48, 22]);
  const asked = await visit(`/bulk/delete?topic=fail&cause=${first.groups[1].cause}`);
  expect(asked.text).toMatch(/1× no customer named "<i>a".*and 110 other texts/);
});

test.each(FORMS)('a %s that is being retried shows everywhere, and need not wait once it is mended', async (form) => {
  let order: { id: number };
  const steps = { read: () => order.id, nap: sleep('3d') };
  const broken = jobAs(form, 'broken', steps, { retry: { attempts: 9, interval: '1h' } });
  const { queue, api, visit, send } = await open([broken]);
  const [id] = await queue.pushMany(
    broken,
    payloads(3, () => null),
  );
  for (let attempt = 1; attempt <= 5; attempt++) {
    await queue.wakeAll({ topic: broken });
    await queue.drain([broken]);
  }
  for (const path of ['', '/failures']) {
    const { text } = await visit(path);
    expect(text).toMatch(
      /Being retried.*3 retrying broken step read Cannot read .* Up to 5 attempts so far, and the next/,
    );
    expect(text).not.toContain('No failed runs');
  }
  const [{ cause }] = (await api('/retrying')).groups;
  expect((await api('/doctor')).checks).toContainEqual({
    name: 'retries',
    status: 'warning',
    message: expect.stringMatching(/retrying 3 messages of "broken", after up to 5 attempts .*TypeError: Cannot read/),
  });
  const metrics = async () => (await send('/_pushpop/metrics')).text();
  expect(await metrics()).toContain(
    `pushpop_retrying_messages{topic="broken",step="read",error="TypeError",cause="${cause}"} 3`,
  );

  order = { id: 1 };
  expect((await (await visit(`/bulk/wake?topic=broken&cause=${cause}`)).press('Wake 3')).text).toContain(
    'Woke 3 messages.',
  );
  await queue.drain([broken]);
  expect((await visit('')).text).toContain('No failed runs');
  expect(await metrics()).not.toContain('error="TypeError"');
  expect((await visit('/bulk/wake?topic=broken')).text).toContain('Nothing to wake');

  expect((await (await visit(`/messages/${id}`)).press('Wake now')).text).toContain('Woken.');
  await queue.drain([broken]);
  expect(await queue.stats()).toMatchObject([{ completed: 1, delayed: 2 }]);
  const again = await send(`/_pushpop/api/messages/${id}/wake`, { method: 'POST' });
  expect([again.status, (await again.json()).error]).toEqual([409, expect.stringContaining('it is completed')]);
});
