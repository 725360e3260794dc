// One request with its redirects and its time-out, for the steps that have no SDK.
import { decodeWith } from '../core/decode.js';
import { formatDuration } from '../core/duration.js';
import { PushpopError } from '../core/errors.js';
import { count } from '../core/text.js';
import type { StepContext } from '../jobs/step.js';
import { type Incoming, type Outgoing, receive, send } from './exchange.js';
import { type Failure, providerError, REQUEST_TIMEOUT } from './provider.js';

export const MAX_SIZE = 10 * 1024 * 1024;
const REDIRECTS = 10;
/** Any other header may be a credential, whatever it is called. */
const PUBLIC_HEADER = /^(accept(-language)?|content-type|user-agent)$/;

export interface Request extends Outgoing {
  /** For all of it: the redirects, and the body to its end. */
  timeout?: number;
  maxSize?: number;
  follow?: boolean;
}

/** A status with its body, which is undefined if it is over the cap; or why there was no answer. */
export type Answer = { status: number; headers: Headers; bytes: Buffer | undefined } | { status: null; reason: string };

/** A body as text to quote, in which a wrong character does no harm. */
function wordsOf(bytes: Uint8Array | undefined, headers: Headers): string {
  const charset = /charset="?([\w-]+)/i.exec(headers.get('content-type') ?? '')?.[1];
  try {
    return decodeWith(new TextDecoder(charset), bytes);
  } catch {
    return new TextDecoder().decode(bytes);
  }
}

function redirected(from: Request, { status, headers }: Incoming): Request | undefined {
  const location = headers.get('location');
  // After a 301 or 302, fetch would turn a POST into a GET, whose success would hide that nothing was delivered.
  const followed = /^(GET|HEAD)$/.test(from.method) ? [301, 302, 303, 307, 308] : [303, 307, 308];
  if (!from.follow || !followed.includes(status) || !location || !URL.canParse(location, from.url.href)) return;
  const url = Object.assign(new URL(location, from.url), { username: '', password: '' });
  if (!/^https?:$/.test(url.protocol)) return;
  const kept = [...from.headers].filter(([name]) => url.origin === from.url.origin || PUBLIC_HEADER.test(name));
  const asGet = status === 303 && from.method !== 'HEAD' && { method: 'GET', body: undefined };
  return { ...from, url, headers: new Headers(kept), ...asGet };
}

/** Takes out of `text` whatever in the request may be a credential, as servers quote requests in their errors. */
function scrub(text: string, { url, headers }: Request): string {
  const values = [...headers].filter(([name]) => !PUBLIC_HEADER.test(name)).map(([, value]) => value);
  const basic = /^Basic (.+)/i.exec(headers.get('authorization') ?? '')?.[1] ?? '';
  const parts = [
    ...values.flatMap((value) => [value, ...value.split(/[\s;=]+/)]),
    ...url.searchParams.values(),
    ...url.search.split(/[?&=]/).filter((part) => !url.searchParams.has(part)),
  ];
  // Shorter parts would blank out ordinary words.
  const secrets = [url.search, ...Buffer.from(basic, 'base64').toString().split(':')].filter((part) => part.length > 3);
  secrets.push(...parts.filter((part) => part.length >= 8));
  return secrets.sort((a, b) => b.length - a.length).reduce((rest, part) => rest.replaceAll(part, '[secret]'), text);
}

/** Never retries, and throws only when the step is stopped. */
export async function request(first: Request, ctx: StepContext): Promise<Answer> {
  const { timeout = REQUEST_TIMEOUT, maxSize = MAX_SIZE } = first;
  ctx.signal.throwIfAborted();
  // Not AbortSignal.any: on Node 20 it lets a time-out be collected before it fires.
  const controller = new AbortController();
  const abort = (): void => controller.abort();
  const timer = setTimeout(abort, Math.min(timeout, 2 ** 31 - 1));
  ctx.signal.addEventListener('abort', abort);
  try {
    for (let current = first, hops = 0; hops <= REDIRECTS; hops++) {
      const response = await send(current, controller.signal);
      const next = redirected(current, response);
      if (!next) {
        const bytes = await receive(response, maxSize);
        // A body with no stated length ends when its connection does, even if that was our doing.
        controller.signal.throwIfAborted();
        return { status: response.status, headers: response.headers, bytes };
      }
      response.stream.destroy();
      current = next;
    }
    return { status: null, reason: `more than ${count(REDIRECTS, 'redirect')}` };
  } catch (error) {
    ctx.signal.throwIfAborted();
    if (controller.signal.aborted) return { status: null, reason: `timed out after ${formatDuration(timeout)}` };
    const { message, code } = error as NodeJS.ErrnoException;
    return { status: null, reason: scrub(message || code || 'the connection failed', first) };
  } finally {
    clearTimeout(timer);
    ctx.signal.removeEventListener('abort', abort);
  }
}

/** When a spent quota comes back, as `Retry-After` would say it. GitHub says only this, and with a 403. */
function quotaReset(status: number, headers: Headers): string | undefined {
  if ((status !== 403 && status !== 429) || headers.get('x-ratelimit-remaining') !== '0') return undefined;
  const reset = Number(headers.get('x-ratelimit-reset'));
  // Some give a time in seconds since 1970, and some the seconds that are left.
  return reset > 1e9 ? new Date(reset * 1000).toUTCString() : String(reset || 0);
}

/** An answer as a failure. `explain` finds the provider's words in an error's body, and may throw if they are not there. */
export function failureOf(
  answer: Answer,
  sent: Request,
  explain?: (text: string) => string,
): Omit<Failure, 'credentials'> {
  if (answer.status === null) return { reason: answer.reason };
  let reason = wordsOf(answer.bytes, answer.headers).trim();
  try {
    reason = explain?.(reason) || reason;
  } catch {
    // A proxy's error page is not in the provider's format, and is quoted as it is.
  }
  return {
    status: answer.status,
    reason: scrub(reason, sent) || 'no reason was given',
    retryAfter: answer.headers.get('retry-after') ?? quotaReset(answer.status, answer.headers),
  };
}

export interface Post {
  url: string;
  /** The `Authorization` header. */
  authorization?: string;
  json: unknown;
  timeout?: number;
  /** Which settings to check if the credentials were refused. */
  credentials: string;
  explain?: (text: string) => string;
  /** Finds the provider's code in the reason for a refusal. */
  codeIn?: (reason: string) => string | undefined;
}

/** JSON, with a bigint as its digits in a string. */
export function toJson(value: unknown): string {
  return JSON.stringify(value, (_, part) => (typeof part === 'bigint' ? String(part) : part));
}

/** Posts JSON to a provider. It resolves to a 2xx answer, and throws the right class of error for any other. */
export async function post(
  step: string,
  call: Post,
  ctx: StepContext,
): Promise<{ status: number; headers: Headers; text: string | undefined }> {
  const { authorization, credentials, timeout } = call;
  const url = new URL(call.url);
  // Headers would quote the secret in its own error.
  if (url.username || url.password || /[^ -~]/.test(authorization ?? '')) {
    throw new PushpopError(
      'SETTING',
      `${step}: the address has a password in it, or the key has a character that no key has. Check ${credentials}.`,
    );
  }
  const headers = new Headers({ 'content-type': 'application/json', ...(authorization && { authorization }) });
  const sent = { url, method: 'POST', headers, body: toJson(call.json), timeout };
  const answer = await request(sent, ctx);
  if (answer.status !== null && answer.status < 300) {
    const { status, headers, bytes } = answer;
    return { status, headers, text: bytes && wordsOf(bytes, headers) };
  }
  const failure = failureOf(answer, sent, call.explain);
  throw providerError(step, ctx, { ...failure, code: call.codeIn?.(failure.reason), credentials });
}
