import { onTestFinished } from 'vitest';
import { serveGateway } from '../../src/aws/gateway.js';
import { createLogger } from '../../src/core/log.js';
import { collectProject } from '../../src/host/project.js';
import { createApp } from '../../src/http/app.js';
import { serve } from '../../src/local/server.js';
import { openQueue } from '../support/queue.js';

export const HOSTS = ['local', 'gateway'];

/** The event that API Gateway makes of a request to the stage "prod". */
async function toEvent(request: Request) {
  const { pathname, search, host } = new URL(request.url);
  const { cookie, ...headers } = Object.fromEntries(request.headers);
  const bytes = Buffer.from(await request.arrayBuffer());
  const isBase64Encoded = headers['content-type'] !== 'application/json';
  return {
    rawPath: pathname.replace(/(%[\da-f]{2})+/gi, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString()),
    rawQueryString: search.slice(1),
    headers,
    ...(cookie && { cookies: cookie.split('; ') }),
    ...(bytes.length > 0 && { body: bytes.toString(isBase64Encoded ? 'base64' : 'utf8'), isBase64Encoded }),
    requestContext: { domainName: host, stage: 'prod', http: { method: request.method } },
  };
}

/** Serves jobs through one host. `send` takes a path and fetch's options, and `base` is the public address. */
export async function host(kind: string, jobs, connect?, access?) {
  const { queue, logs } = await openQueue();
  const project = collectProject({ 'jobs/test.ts': { jobs } });
  const log = createLogger((entry) => logs.push(entry));
  const app = createApp({ project, queue: connect ?? (async () => queue), log, access });
  const server = kind === 'local' ? await serve(app, { port: 0, host: '127.0.0.1' }) : undefined;
  onTestFinished(() => server?.close());
  const base = server?.url ?? 'https://api.example.test/prod';

  const send = async (path: string, init: RequestInit = {}): Promise<Response> => {
    const request = new Request(base + path, { method: init.body ? 'POST' : 'GET', redirect: 'manual', ...init });
    if (server) return fetch(request);
    const { statusCode, headers, cookies, body, isBase64Encoded } = await serveGateway(app, await toEvent(request));
    return new Response(body ? Buffer.from(body, isBase64Encoded ? 'base64' : 'utf8') : null, {
      status: statusCode,
      headers: [...Object.entries(headers), ...cookies.map((cookie) => ['set-cookie', cookie])],
    });
  };
  const queued = async (path: string, init?: RequestInit) => {
    const response = await send(path, init);
    if (response.status !== 202) throw new Error(`${response.status}: ${await response.text()}`);
    return queue.find((await response.json()).id);
  };
  const runs = async () => (await queue.sql`select count(*)::int as runs from pushpop.messages`)[0].runs;
  return { queue, logs, base, server, send, queued, runs };
}

export function typed(type: string, body, headers = {}) {
  return { body, headers: { 'content-type': type, ...headers } };
}

export function json(value, headers = {}) {
  return typed('application/json', JSON.stringify(value), headers);
}

export const FORM = 'application/x-www-form-urlencoded';
