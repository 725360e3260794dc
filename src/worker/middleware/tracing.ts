import { createRequire } from 'node:module';
import type * as OpenTelemetry from '@opentelemetry/api';
import { PushpopError } from '../../core/errors.js';
import { readTrace, writeTrace } from '../../core/trace.js';
import type { Middleware } from '../api.js';
import type { Context } from '../context.js';

type Api = typeof OpenTelemetry;

/** After these, this worker has no more use for the message's trace. */
const FINAL = ['completed', 'discarded', 'lost'];

/** The package is required and not imported, so that `tracing()` itself can throw, before any message depends on it. */
function loadApi(): Api {
  try {
    // A bundler follows this call, and lets it pass if the package is missing. Node has no `require` here.
    return require('@opentelemetry/api');
  } catch {
    try {
      return createRequire(import.meta.url)('@opentelemetry/api');
    } catch (cause) {
      const message = 'tracing() needs the package @opentelemetry/api. Run "npm install @opentelemetry/api".';
      throw new PushpopError('SETTING', message, { cause });
    }
  }
}

function pusherOf(api: Api, stored: string | undefined): OpenTelemetry.SpanContext | undefined {
  const trace = stored && readTrace(stored);
  if (!trace) return undefined;
  const { state, ...ids } = trace;
  return { ...ids, isRemote: true, ...(state && { traceState: api.createTraceState(state) }) };
}

/** Runs `work` with `span` active. The span ends with it, or at an abort, since an aborted handler may never settle. */
async function inSpan(
  api: Api,
  span: OpenTelemetry.Span,
  ctx: Context,
  work: () => unknown,
  onEnd?: (status: string) => Promise<void>,
): Promise<unknown> {
  let threw: { error: unknown } | undefined;
  let ended: Promise<void> | undefined;
  const end = (): void => {
    if (ended) return;
    ctx.signal.removeEventListener('abort', end);
    const status = ctx.statusAfter(threw);
    span.setAttribute('pushpop.status', status);
    const error = ctx.errorAfter(threw);
    if (error) {
      const { name, code, message, stack } = error;
      span.setAttribute('error.type', code ?? name);
      span.recordException({ name, message, stack });
      span.setStatus({ code: api.SpanStatusCode.ERROR, message });
    }
    span.end();
    ended = Promise.resolve(onEnd?.(status));
  };
  ctx.signal.addEventListener('abort', end);
  try {
    return await api.context.with(api.trace.setSpan(api.context.active(), span), work);
  } catch (error) {
    threw = { error };
    throw error;
  } finally {
    end();
    await ended;
  }
}

/** Makes an OpenTelemetry span for each attempt and each step, in the trace of whoever pushed the message. */
export function tracing(): Middleware {
  const api = loadApi();
  return async (given, next) => {
    const ctx = given as Context;
    const { run, worker } = ctx.ownAttempt();
    // Both the worker and the task may have been given this middleware.
    if (run.aroundStep) return next();

    const tracer = api.trace.getTracer('pushpop');
    const pusher = pusherOf(api, run.extra.trace);
    const message = {
      'messaging.system': 'pushpop',
      'messaging.destination.name': ctx.topic,
      'messaging.message.id': ctx.id,
    };
    const span = tracer.startSpan(
      `process ${ctx.topic}`,
      {
        kind: api.SpanKind.CONSUMER,
        attributes: {
          ...message,
          'messaging.operation.name': 'process',
          'messaging.operation.type': 'process',
          'pushpop.attempt': ctx.attempt,
        },
        links: pusher ? [{ context: pusher }] : [],
      },
      // Whatever is active here belongs to the worker, which runs many traces' messages.
      pusher ? api.trace.setSpanContext(api.ROOT_CONTEXT, pusher) : api.ROOT_CONTEXT,
    );

    const parent = api.trace.setSpan(api.ROOT_CONTEXT, span);
    run.aroundStep = (name, step, work) => {
      const attributes = { ...message, 'pushpop.step': name, 'pushpop.attempt': step.attempt };
      return inSpan(api, tracer.startSpan(`step ${name}`, { attributes }, parent), step as Context, work);
    };

    return inSpan(api, span, ctx, next, async (status) => {
      // A message that came with no trace has begun one, for its later attempts and its failure handlers to join.
      const begun = pusher || FINAL.includes(status) ? undefined : writeTrace(span.spanContext());
      // Should this fail, the next attempt begins another.
      if (begun) await worker.store.keepTrace(run.lease, begun).catch(() => {});
    });
  };
}
