import { job, PermanentError } from 'pushpop';
import { describe, expect, test } from 'vitest';
import { collectProject } from '../../../src/host/project.js';
import { createAdmin } from '../../../src/http/admin/admin.js';
import { createApp } from '../../../src/http/app.js';
import { openQueue } from '../../support/queue.js';
import { FORM, HOSTS, host, typed } from '../hosts.js';

const TOKEN = 'a-long-enough-token';
const guarded = { token: TOKEN, loopback: true };
const OPEN = ['GET /_pushpop/health', 'GET /_pushpop/sign-in', 'POST /_pushpop/sign-in'];

/** Every route that the app has, with 1 for each parameter, and one that it has not. Links and hooks go by signatures instead. */
const routes = [...createAdmin({ project: collectProject({}) }).routes, { method: 'GET', path: '/_pushpop/absent' }]
  .filter(({ method, path }) => method !== 'ALL' && !/^\/_pushpop\/(l|hooks)\//.test(path))
  .map(({ method, path }) => ({ method, path: path.replace(/:\w+(\{.*?\})?/g, '1') }));

const signIn = (send, token, next = '') =>
  send('/_pushpop/sign-in', typed(FORM, String(new URLSearchParams({ token, next }))));

describe.each(HOSTS)('%s', (kind) => {
  test('no route but health and sign-in is open without the token', async () => {
    const { send } = await host(kind, [], undefined, guarded);
    expect(routes.length).toBeGreaterThan(25);
    for (const headers of [
      {},
      { authorization: 'Bearer wrong' },
      { cookie: `pushpop_session=${Date.now() + 1e6}.forged` },
    ]) {
      const open = [];
      for (const { method, path } of routes) {
        const response = await send(path, { method, headers });
        const refused = response.status === 401 && !path.endsWith('/sign-in');
        if (!refused && !response.headers.get('location')?.includes('/sign-in')) open.push(`${method} ${path}`);
        else if (path.endsWith('/sign-out')) expect(response.status).toBe(401);
        expect(response.headers.get('content-security-policy')).toContain("default-src 'none'");
      }
      expect(open).toEqual(OPEN);
    }
  });

  test('the way that links and hooks take leads to nothing else', async () => {
    const { send } = await host(kind, [], undefined, guarded);
    for (const path of ['/l/..%2Fapi/topics', '/l/%2e%2e/api/topics', '/hooks/..%2Fapi/topics', '/hooks/topics', '/l'])
      expect([401, 404]).toContain((await send(`/_pushpop${path}`)).status);
  });

  test('signing in gives a cookie that scripts cannot read, and leads only back into the dashboard', async () => {
    const { send, base } = await host(kind, [], undefined, guarded);
    const home = `${new URL(base).pathname.replace(/\/$/, '')}/_pushpop`;
    expect((await signIn(send, 'wrong')).headers.getSetCookie()).toEqual([]);
    for (const next of ['//evil.example', 'https://evil.example', '/../..//evil.example', '/\\evil.example']) {
      expect((await signIn(send, TOKEN, next)).headers.get('location')).toBe(home);
    }

    const response = await signIn(send, TOKEN, '/messages/1');
    expect(response.headers.get('location')).toBe(`${home}/messages/1`);
    const [cookie] = response.headers.getSetCookie();
    expect(cookie).toMatch(new RegExp(`Path=${home}; HttpOnly; ${kind === 'gateway' ? 'Secure; ' : ''}SameSite=Lax`));
    expect(cookie).not.toContain(TOKEN);
    expect((await send('/_pushpop/api/topics', { headers: { cookie: cookie.split(';')[0] } })).status).toBe(200);
  });

  test("another site's page can drive nothing, and no GET changes anything", async () => {
    const failing = job('failing').step(() => Promise.reject(new PermanentError('no')));
    const { send, queue } = await host(kind, [failing], undefined, guarded);
    await queue.push(failing);
    await queue.drain([failing]);
    const snapshot = async () => [await queue.list(), await queue.sql`select * from pushpop.paused`];
    const before = await snapshot();

    const authorization = `Bearer ${TOKEN}`;
    for (const { method, path } of routes) {
      expect((await send(`${path}?topic=failing&job=failing`, { headers: { authorization } })).status).toBeLessThan(
        500,
      );
      if (method !== 'POST') continue;
      for (const from of [{ origin: 'https://evil.example' }, { origin: 'null' }, { 'sec-fetch-site': 'same-site' }]) {
        expect((await send(path, { method, headers: { authorization, ...from } })).status).toBe(403);
      }
    }
    expect(await snapshot()).toEqual(before);
  });
});

test('with no token, only a direct request to a host on loopback gets in', async () => {
  const { queue } = await openQueue();
  const status = async (loopback, url, headers = {}) => {
    const app = createApp({
      project: collectProject({}),
      queue: async () => queue,
      log: queue.log,
      access: { token: undefined, loopback },
    });
    return (await app.fetch(new Request(`${url}/_pushpop/api/topics`, { headers }))).status;
  };
  expect([await status(true, 'http://localhost:3000'), await status(true, 'http://[::1]')]).toEqual([200, 200]);
  expect(await status(false, 'http://localhost:3000')).toBe(403);
  expect(await status(true, 'http://rebound.example:3000')).toBe(403);
  expect(await status(true, 'http://localhost:3000', { 'x-forwarded-for': '203.0.113.9' })).toBe(403);
});
