import { once } from 'node:events';
import { createServer } from 'node:http';
import { gzipSync } from 'node:zlib';
import { http } from 'pushpop/steps';
import { expect, onTestFinished, test } from 'vitest';
import { startLoopback } from '../support/loopback.js';
import { call } from './call.js';

const typed = (type, body) => ({ status: 200, headers: { 'content-type': type }, body });

async function serveBytes(headers, bytes) {
  const server = createServer((_, response) => response.writeHead(200, headers).end(bytes));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

test('text is decoded by its charset, and the cap counts unpacked bytes', async () => {
  const latin = await serveBytes({ 'content-type': 'text/plain; charset=ISO-8859-1' }, Buffer.from('café', 'latin1'));
  expect(await call(http(latin))).toBe('café');
  const url = await serveBytes({ 'content-encoding': 'gzip' }, gzipSync('x'.repeat(5000)));
  await expect(call(http({ url, maxSize: 1000 }))).rejects.toThrow('over 1,000 bytes');
});

test('the query, JSON and a login in the URL are sent, even under preview', async () => {
  const { url, requests } = await startLoopback(() => ({ status: 200, body: { id: 1 } }));
  const query = { tag: ['a&b', 2], none: null };
  const step = http({ url: `${url.replace('//', '//ada:p%40ss@')}/x?s=a%20b`, query, json: { n: 'é' } });
  expect(await call(step, { preview: true })).toEqual({ id: 1 });
  const headers = { authorization: `Basic ${btoa('ada:p@ss')}`, 'content-type': 'application/json' };
  expect(requests).toMatchObject([{ method: 'POST', path: '/x?s=a%20b&tag=a%26b&tag=2', headers, body: '{"n":"é"}' }]);
});

test.each([
  [typed('application/problem+json', '[1]'), [1]],
  [typed('text/plain', '[1]'), '[1]'],
  [{ status: 204 }, null],
])('the body is read by its type (%#)', async (reply, body) => {
  const { url } = await startLoopback(() => reply);
  expect(await call(http(url))).toEqual(body);
});

test('broken JSON and silence are errors', async () => {
  const replies = { '/json': typed('application/json', '{') };
  const { url } = await startLoopback(({ path }) => replies[path] ?? 'hang');
  await expect(call(http(`${url}/json`))).rejects.toThrow('labelled JSON');
  await expect(call(http({ url, timeout: 50 }))).rejects.toThrow('timed out after 50ms');
});

test('credentials follow a redirect only within their origin', async () => {
  const away = await startLoopback(() => ({ status: 200, body: 'there' }));
  const home = await startLoopback(({ path }) => ({
    status: 302,
    headers: { location: path === '/' ? '/b' : away.url },
  }));
  const headers = { authorization: 'Bearer one', 'x-api-key': 'two' };
  expect(await call(http({ url: home.url, headers }))).toBe('there');
  expect(home.requests).toMatchObject([{ headers }, { headers }]);
  expect(Object.keys(away.requests[0].headers).filter((name) => name in headers)).toEqual([]);
  await expect(call(http({ url: home.url, json: 1 }))).rejects.toThrow('Use the final address');
});

test('an error quotes no credential, even if the server does', async () => {
  const { url } = await startLoopback(({ path, headers }) => ({ status: 404, body: `${path} ${headers['x-key']}` }));
  const step = http({ url: `${url}/?key=hush`, headers: { 'x-key': 'quite-private' } });
  await expect(call(step)).rejects.toThrow(`http: GET ${url}: the provider refused (HTTP 404): /[secret] [secret].`);
  expect(() => http({ url, headers: { key: 'quite\nprivate' } })).toThrow(/^http: the header "key" cannot be sent/);
});

test('a check responds for health, errors and outages alike', async () => {
  const loop = { status: 302, headers: { location: '/loop' } };
  const replies = {
    '/up': { status: 200, body: { up: 1 } },
    '/down': { status: 503, body: 'no' },
    '/reset': 'reset',
    '/loop': loop,
  };
  const { url } = await startLoopback(({ path }) => replies[path] ?? 'hang');
  const check = (path, timeout?) => call(http.check({ url: url + path, timeout }));
  const latency = expect.any(Number);
  expect(await check('/up')).toEqual({ ok: true, status: 200, latency, body: { up: 1 } });
  expect(await check('/down')).toEqual({ ok: false, status: 503, latency, error: 'HTTP 503', body: 'no' });
  expect(await check('/reset')).toEqual({ ok: false, status: null, latency, error: expect.any(String) });
  expect(await check('/loop')).toMatchObject({ ok: false, error: 'more than 10 redirects' });
  expect(await check('/hang', 50)).toMatchObject({ ok: false, status: null, error: 'timed out after 50ms' });
});
