import { once } from 'node:events';
import { request } from 'node:http';
import { connect } from 'node:net';
import { job } from 'pushpop';
import { expect, test } from 'vitest';
import { serve } from '../../src/local/server.js';
import { host } from '../http/hosts.js';
import { gate } from '../support/queue.js';

const globals = [Request, Response];

test.each([
  ['declares its length', { 'content-length': 2 ** 30 }, 1],
  ['comes in chunks', {}, 5 * 2 ** 20],
])('an oversized body that %s is refused before it ends', async (_, headers, size) => {
  const { base } = await host('local', [job('a').webhook('/a')]);
  const upload = request(`${base}/a`, { method: 'POST', headers });
  upload.write(Buffer.alloc(size));
  const [response] = await once(upload, 'response');
  upload.destroy();
  expect(response.statusCode).toBe(413);
});

test('closing drops idle connections, and lets a request in flight finish', async () => {
  const [entered, held] = [gate(), gate()];
  const block = () => {
    entered.open();
    return held;
  };
  const { server, send, base } = await host('local', [job('a').webhook('/a', block)]);
  const idle = connect(Number(new URL(base).port), '127.0.0.1').resume();
  await once(idle, 'connect');
  const response = send('/a');
  await entered;
  const closed = server.close();
  await once(idle, 'close');
  held.open(true);
  expect((await response).status).toBe(202);
  await closed;
});

test('a port in use or a bad host names the flag to change', async () => {
  const { base } = await host('local', []);
  const app = { fetch: async () => new Response() };
  const port = Number(new URL(base).port);
  await expect(serve(app, { port, host: '127.0.0.1' })).rejects.toThrow(/is in use.*--port/);
  await expect(serve(app, { port: 70_000, host: '127.0.0.1' })).rejects.toThrow('--port');
  await expect(serve(app, { port: 0, host: '' })).rejects.toThrow('--host');
});

test('serving leaves the global Request and Response alone', async () => {
  await host('local', []);
  expect([Request, Response]).toEqual(globals);
});
