// Translates between API Gateway's payload format 2.0 and the HTTP app.
import { invalid } from '../core/errors.js';
import { forwardedHost } from '../http/address.js';
import type { App } from '../http/app.js';
import { Refusal } from '../http/refusal.js';

/** Lambda replaces a larger result with an error that names no cause. */
const LARGEST_RESULT = 6 * 1024 * 1024;

/** The fields that Pushpop reads of an HTTP API's event, in payload format 2.0. */
export interface GatewayEvent {
  rawPath: string;
  rawQueryString?: string;
  headers?: Record<string, string | undefined>;
  cookies?: string[];
  body?: string;
  isBase64Encoded?: boolean;
  requestContext: { domainName?: string; stage?: string; http: { method: string } };
}

/** What API Gateway turns into the response. */
export interface GatewayResult {
  statusCode: number;
  headers: Record<string, string>;
  cookies: string[];
  body: string;
  isBase64Encoded: boolean;
}

function headersOf({ headers = {}, cookies }: GatewayEvent): Headers {
  const all = { ...headers, ...(cookies?.length ? { cookie: cookies.join('; ') } : {}) };
  // Headers holds one byte a character, and throws at the decoded UTF-8 that an event can have.
  return new Headers(
    Object.entries(all).flatMap(([name, value]) =>
      value === undefined ? [] : [[name, Buffer.from(value).toString('latin1')]],
    ),
  );
}

/** `rawPath` has been percent-decoded. This encodes again what would otherwise end the path, or be decoded twice. */
function encodePath(rawPath: string): string {
  return encodeURI(rawPath.toWellFormed()).replace(/[?#]/g, encodeURIComponent);
}

function withoutStage(path: string, stage: string | undefined): string {
  return stage && `${path}/`.startsWith(`/${stage}/`) ? path.slice(stage.length + 1) || '/' : path;
}

async function toResult(response: Response): Promise<GatewayResult> {
  const bytes = Buffer.from(await response.arrayBuffer());
  const text = bytes.toString();
  const binary = !bytes.equals(Buffer.from(text));
  return {
    statusCode: response.status,
    headers: Object.fromEntries([...response.headers].filter(([name]) => name !== 'set-cookie')),
    cookies: response.headers.getSetCookie(),
    body: binary ? bytes.toString('base64') : text,
    isBase64Encoded: binary,
  };
}

/** Answers one event. A named stage is left out for routing, and kept in the address that signatures cover. */
export async function serveGateway(app: App, event: GatewayEvent): Promise<GatewayResult> {
  const method = event?.requestContext?.http?.method;
  if (!method || typeof event.rawPath !== 'string') {
    throw invalid('the event is not from an API Gateway HTTP API. Set the integration to payload format 2.0.');
  }
  const headers = headersOf(event);
  const origin = `https://${event.requestContext.domainName ?? headers.get('host') ?? 'localhost'}`;
  const query = event.rawQueryString ? `?${event.rawQueryString}` : '';
  const hasBody = event.body && method !== 'GET' && method !== 'HEAD';
  const body = hasBody ? Buffer.from(event.body ?? '', event.isBase64Encoded ? 'base64' : 'utf8') : null;
  const path = encodePath(event.rawPath);
  const relay = forwardedHost(headers);
  const request = new Request(origin + withoutStage(path, event.requestContext.stage) + query, {
    method,
    headers,
    body,
  });
  const result = await toResult(
    await app.fetch(request, { url: (relay ? `https://${relay}` : origin) + path + query, buffered: true }),
  );
  if (Buffer.byteLength(JSON.stringify(result)) <= LARGEST_RESULT) return result;
  const remedy = 'Ask for less. The dashboard shows any message, with its long values cut.';
  return toResult(new Refusal(500, `the answer is over the 6 MB that a Lambda can return. ${remedy}`).toResponse());
}
