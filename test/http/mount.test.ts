import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import express from 'express';
import { Hono } from 'hono';
import postgres from 'postgres';
import { connect, job } from 'pushpop';
import { httpApp } from 'pushpop/http';
import { github } from 'pushpop/steps';
import { expect, onTestFinished, test } from 'vitest';
import { createDatabase } from '../support/database.js';
import { openQueue, reaches } from '../support/queue.js';

const token = 'a-long-test-token';
const bearer = { headers: { authorization: `Bearer ${token}` } };
const body = '{ "n": 21 }';
const signature = `sha256=${createHmac('sha256', 'a-test-secret').update(body).digest('hex')}`;
const signed = {
  method: 'POST',
  body,
  headers: { 'content-type': 'application/json', 'x-hub-signature-256': signature },
};
const double = job('double')
  .webhook('/double', { verify: github('a-test-secret') })
  .step(({ n }) => n * 2);

async function listen(listener) {
  const server = createServer(listener).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

test.each(['', '/hooks'])(
  "at %j in an Express app, on the app's own pool, it takes only its own paths",
  async (prefix) => {
    const sql = postgres(await createDatabase(), { transform: postgres.camel, onnotice: () => {} });
    const queue = await connect(sql);
    onTestFinished(() => queue.close().then(() => sql.end()));
    queue.work([double]);
    const app = express()
      .use(prefix || '/', httpApp(queue, [double], { token }).listener)
      .use(express.json())
      .post(`${prefix}/orders`, (request, response) => response.json(request.body));
    const url = (await listen(app)) + prefix;

    const { id } = await (await fetch(`${url}/double/?from=test`, signed)).json();
    expect(await reaches(queue, id, 'completed')).toMatchObject({ result: 42 });
    expect(await (await fetch(`${url}/orders`, signed)).json()).toEqual({ n: 21 });
    expect((await fetch(`${url}/_pushpop/api/jobs`)).status).toBe(401);
    expect(await (await fetch(`${url}/_pushpop`, bearer)).text()).toContain(`href="${prefix}/_pushpop/messages/${id}"`);
  },
);

test('behind a body parser it says so, and queues nothing', async () => {
  const { queue, logs } = await openQueue();
  const open = job('open').webhook('/open');
  const url = await listen(
    express()
      .use(express.json())
      .use(httpApp(queue, [open]).listener),
  );
  expect((await fetch(`${url}/open`, signed)).status).toBe(500);
  expect(logs).toMatchObject([{ message: expect.stringContaining('ahead of any body parser') }]);
  expect(await queue.stats()).toEqual([]);
});

test('as a whole server with no token, it serves webhooks and keeps the dashboard closed', async () => {
  const { queue } = await openQueue();
  const url = await listen(httpApp(queue, [double]).listener);
  const statuses = [await fetch(`${url}/double`, signed), await fetch(`${url}/_pushpop`), await fetch(`${url}/other`)];
  expect(statuses.map(({ status }) => status)).toEqual([202, 403, 404]);
});

test('its fetch serves a framework that speaks Request and Response', async () => {
  const { queue } = await openQueue();
  const pushpop = httpApp(queue, [double], { token });
  const app = new Hono().get('/', (c) => c.text('mine')).all('*', (c) => pushpop.fetch(c.req.raw));
  expect((await app.request('/double', signed)).status).toBe(202);
  expect(await (await app.request('/_pushpop/api/jobs', bearer)).json()).toMatchObject({
    jobs: [{ name: 'double', stats: { ready: 1 } }],
  });
});

test('a client that was not awaited, and two jobs on one route, are refused', async () => {
  const { queue } = await openQueue();
  expect(() => httpApp(Promise.resolve(queue), [double])).toThrow('await connect()');
  expect(() => httpApp(queue, [double, job('other').webhook('/double')])).toThrow(
    'the route /double is taken by job "double". Change',
  );
});
