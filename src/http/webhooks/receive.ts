// One request to one webhook, from its bytes to a committed run.

import { SECOND } from '../../core/duration.js';
import { PushpopError, reasonOf } from '../../core/errors.js';
import type { Logger } from '../../core/log.js';
import { redact } from '../../core/secrets.js';
import { within } from '../../core/timers.js';
import { requestTrace } from '../../core/trace.js';
import type { JobDefinition } from '../../jobs/definition.js';
import { webhookMessage } from '../../jobs/start.js';
import type { RawRequest, Webhook, WebhookRequest } from '../../jobs/webhook.js';
import { recordError } from '../../message/errors.js';
import { inTrace, type MessageOptions, type Outgoing } from '../../message/outgoing.js';
import type { Queue } from '../../worker/api.js';
import { readBody } from '../body.js';
import { Refusal } from '../refusal.js';
import { deliveryKey } from './key.js';
import { headersOf, parseRequest } from './request.js';

const METHODS = ['GET', 'HEAD', 'POST', 'PUT'];
// A paused Aurora takes about 15 s to resume, and API Gateway gives up after 30.
const DATABASE_WAIT = 25 * SECOND;

interface Endpoint {
  job: JobDefinition;
  webhook: Webhook;
  queue: () => Promise<Queue>;
  log: Logger;
}

type Receive = (request: Request, url: string, path: Record<string, string>) => Promise<Response>;

/** Anything that is no name is left for the push to refuse. */
async function tenantOf({ tenant }: Webhook, request: WebhookRequest): Promise<string | undefined> {
  const given = await tenant?.(request);
  return typeof given === 'number' ? String(given) : ((given || undefined) as string | undefined);
}

async function toMessage(job: JobDefinition, value: unknown, options: MessageOptions): Promise<Outgoing> {
  try {
    return await webhookMessage(job, value, options);
  } catch (error) {
    if (!(error instanceof PushpopError) || (error.code !== 'INVALID' && error.code !== 'LIMIT')) throw error;
    throw new Refusal(error.code === 'LIMIT' ? 413 : 400, redact(error.message));
  }
}

async function commit({ job, queue, log }: Endpoint, message: Outgoing): Promise<string | undefined> {
  let late = false;
  try {
    // A connection that comes after the 503 must not push: the sender has been told to send again.
    const sent = queue().then((client) => (late ? [] : client.send([message])));
    late = !(await within(DATABASE_WAIT, sent));
    if (late) throw new PushpopError('TIMEOUT', `Postgres did not answer within ${DATABASE_WAIT / SECOND} s.`);
    return (await sent)[0];
  } catch (error) {
    log.error(`a webhook request could not be queued: ${reasonOf(error)}`, { job: job.topic });
    throw new Refusal(503, 'the database is not available. Send the request again later.', { 'retry-after': '10' });
  }
}

async function accept(endpoint: Endpoint, arrived: RawRequest, path: Record<string, string>): Promise<Response> {
  const { job, webhook } = endpoint;
  const parsed = await parseRequest(arrived, path, webhook.verify);
  const handshake = webhook.verify?.handshake?.(parsed.request);
  if (handshake) return handshake;
  const answer = (usual: object, status: number): Response =>
    parsed.response ?? webhook.verify?.answer?.() ?? Response.json(usual, { status });

  let value = parsed.content;
  if (webhook.accept) {
    value = await webhook.accept(parsed.request);
    // A body can be read once, and a function may return the same response each time.
    if (value instanceof Response) return value.clone();
    if (value === false || value === null || value === undefined) {
      return answer({ status: 'skipped', job: job.topic }, 200);
    }
  }
  const message = await toMessage(job, value, {
    key: await deliveryKey(webhook, parsed.request),
    tenant: await tenantOf(webhook, parsed.request),
  });
  const id = await commit(endpoint, inTrace(message, requestTrace(arrived.headers)));
  return answer({ status: 'queued', job: job.topic, id }, 202);
}

/** The handler for a job's webhook. It never rejects. */
export function receiver(endpoint: Endpoint): Receive {
  const { job, log } = endpoint;
  const { verify, path: route } = endpoint.webhook;
  let unreported = verify?.problem;

  const receive: Receive = async (request, url, path) => {
    const { method } = request;
    if (!METHODS.includes(method)) {
      throw new Refusal(405, `a webhook takes GET, POST or PUT, not ${method}.`, { allow: METHODS.join(', ') });
    }
    if (method === 'HEAD') return new Response(null);

    const arrived = { method, url, headers: headersOf(request), raw: await readBody(request) };
    if (verify && (await verify(arrived)) !== true) {
      if (unreported) log.error(`${route} refuses every request: ${unreported}`, { job: job.topic });
      unreported = undefined;
      throw new Refusal(401, 'the signature or token is missing, wrong or too old.');
    }
    return accept(endpoint, arrived, path);
  };

  return (...args) =>
    receive(...args).catch((error: unknown) => {
      if (error instanceof Refusal) return error.toResponse();
      const { message, stack } = recordError(error);
      log.error(`the webhook ${route} failed: ${message}`, { job: job.topic, detail: stack });
      return new Refusal(500, 'the webhook failed. The cause is in its log.').toResponse();
    });
}
