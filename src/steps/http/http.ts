import { PermanentError, PushpopError } from '../../core/errors.js';
import { count } from '../../core/text.js';
import {
  defineStep,
  type Plugin,
  type Responses,
  type Step,
  type StepContext,
  type StepOptions,
} from '../../jobs/step.js';
import { providerError, quote } from '../provider.js';
import { failureOf, request } from '../request.js';
import { type HttpOptions, readRequest } from './options.js';

type Target = string | URL | HttpOptions;

/** The response of `http.check`. */
export interface HttpCheck {
  /** Whether the status is 2xx. */
  ok: boolean;
  /** Null if there was no whole answer. */
  status: number | null;
  /** Milliseconds until the end of the body, or until the failure. */
  latency: number;
  /** Why it is not ok. */
  error?: string;
  /** JSON or text. It is missing after an outage, or if it is over `maxSize`. */
  body?: unknown;
}

/** The `http` step. */
export interface HttpPlugin {
  /** Makes a request. The response is the body: JSON or text by its content type, or null if JSON or a 204 is empty. */
  <Body = unknown, In = unknown, All = Responses>(options: StepOptions<In, All, Target>): Step<'http', In, All, Body>;
  /** Makes a request, and responds with how it went. An outage or an error status is a response, not an error. */
  check: Plugin<'http', Target, HttpCheck>;
}

/** Undefined for a body that claims to be JSON and is not. */
function parse(text: string, { status, headers }: { status: number; headers: Headers }): unknown {
  if (status === 204) return null;
  if (!/^[^;]*[/+]json\s*(;|$)/i.test(headers.get('content-type') ?? '')) return text;
  try {
    return text.trim() === '' ? null : JSON.parse(text);
  } catch {
    return undefined;
  }
}

async function run(target: Target, ctx: StepContext): Promise<unknown> {
  const sent = readRequest(target);
  // Only the origin: a path, such as a webhook's, can be a secret too.
  const subject = `http: ${sent.method} ${sent.url.origin}`;
  const answer = await request(sent, ctx);
  if (answer.status === null || answer.status >= 300) {
    const failure = failureOf(answer, sent);
    if (answer.status && answer.status < 400 && answer.headers.has('location')) {
      failure.reason = 'it redirects in a way that cannot be followed. Use the final address';
    }
    throw providerError(subject, ctx, { ...failure, credentials: 'the credentials in the URL or the headers' });
  }
  if (answer.text === undefined) {
    throw new PushpopError(
      'LIMIT',
      `${subject}: the body is over ${count(sent.maxSize, 'byte')}. Ask for less, or raise maxSize.`,
    );
  }
  const body = parse(answer.text, answer);
  if (body !== undefined) return body;
  throw new PermanentError(
    `${subject}: the body is labelled JSON, but is not: ${quote(failureOf(answer, sent).reason)}.`,
  );
}

async function probe(target: Target, ctx: StepContext): Promise<HttpCheck> {
  const sent = readRequest(target);
  const start = performance.now();
  const answer = await request(sent, ctx);
  const latency = Math.round(performance.now() - start);
  if (answer.status === null) return { ok: false, status: null, latency, error: quote(answer.reason) };
  const { status, text } = answer;
  const ok = status < 300;
  const check: HttpCheck = { ok, status, latency, ...(!ok && { error: `HTTP ${status}` }) };
  if (text === undefined) return check;
  const body = parse(text, answer);
  return { ...check, body: body === undefined ? text : body };
}

const extras = { check: (target: Target): void => void readRequest(target) };

/** Makes an HTTP request. It is really sent under `--preview`. */
export const http = Object.assign(defineStep('http', run, extras), {
  check: defineStep('http', probe, extras),
}) as HttpPlugin;
