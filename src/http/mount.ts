// The HTTP app, for a server that is the user's own.
import type { IncomingMessage, ServerResponse } from 'node:http';
import { invalid } from '../core/errors.js';
import { checkOptions } from '../core/options.js';
import { show } from '../core/text.js';
import { projectOf } from '../host/project.js';
import type { Target } from '../message/outgoing.js';
import type { Queue } from '../worker/api.js';
import { adminToken, createApp } from './app.js';
import { nodeListener } from './node.js';
import { Refusal } from './refusal.js';

export interface HttpAppOptions {
  /** Guards the routes under /_pushpop, which stay closed without one. Default: `PUSHPOP_TOKEN`. */
  token?: string;
}

export interface HttpApp {
  /** For servers that use the web's `Request` and `Response`. A path that is not Pushpop's gets a 404. */
  readonly fetch: (request: Request) => Promise<Response>;
  /** For `node:http`, and as Express middleware. A path that is not Pushpop's goes to `next`, or else gets a 404. */
  readonly listener: (request: IncomingMessage, response: ServerResponse, next?: () => void) => void;
}

const ALREADY_READ = "the body was read before Pushpop saw it. Mount Pushpop's listener ahead of any body parser.";

/** The jobs' webhooks, the dashboard and the JSON API. It runs nothing: that takes `queue.work`, here or elsewhere. */
export function httpApp(queue: Queue, targets: readonly Target[], options: HttpAppOptions = {}): HttpApp {
  if (typeof queue?.push !== 'function' || Array.isArray(queue))
    throw invalid(`httpApp takes what "await connect()" gives first, not ${show(queue)}.`);
  checkOptions(options, ['token']);
  const token = options.token?.trim() || adminToken();
  const { log } = queue;
  const app = createApp({
    project: projectOf(targets),
    queue: async () => queue.opened?.() ?? queue,
    log,
    access: { token, loopback: false },
  });

  const serve = nodeListener(app);
  // Else a webhook would be queued with an empty body, and its sender told that all is well.
  const refuse = nodeListener({
    async fetch() {
      log.error(ALREADY_READ);
      return new Refusal(500, ALREADY_READ).toResponse();
    },
  });
  return {
    fetch: (request) => app.fetch(request),
    listener(request, response, next) {
      const ours = app.serves(request.url ?? '');
      if (!ours && next) next();
      else void (ours && request.readableDidRead ? refuse : serve)(request, response);
    },
  };
}
