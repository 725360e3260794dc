// The one address behind AWS_ENDPOINT_URL. It finds out who is calling, and passes the call to its service.
import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { Refusal } from './account.js';

export interface Call {
  /** Both from the request's signature. */
  accessKey: string;
  service: string;
  request: IncomingMessage;
  body: string;
  /** Resolves when the answer has been sent, or the caller has given up. */
  closed: Promise<unknown>;
}

export interface Answer {
  status: number;
  headers?: Record<string, string>;
  body?: unknown;
}

/** SES speaks XML, and the others JSON. */
function refuse(service: string, { status, name, message }: Refusal): Answer {
  if (service !== 'ses') return { status, headers: { 'x-amzn-errortype': name }, body: { message } };
  const error = `<Code>${name.replace(/Exception$/, '')}</Code><Message>${message}</Message>`;
  return { status, body: `<ErrorResponse><Error>${error}</Error></ErrorResponse>` };
}

export async function startEndpoint(answer: (call: Call) => Promise<Answer>, onRefusal: (refusal: Error) => void) {
  const server = createServer(async (request, response) => {
    const [accessKey, , , service] =
      /Credential=([^,]+)/.exec(request.headers.authorization ?? '')?.[1].split('/') ?? [];
    const closed = once(response, 'close');
    const body = await text(request).catch(() => undefined);
    if (body === undefined) return;
    const reply = await answer({ accessKey, service, request, body, closed }).catch((error) => {
      if (!(error instanceof Refusal)) throw error;
      onRefusal(error);
      return refuse(service, error);
    });
    response.writeHead(reply.status, reply.headers);
    response.end(typeof reply.body === 'object' ? JSON.stringify(reply.body) : reply.body);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}
