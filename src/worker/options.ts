import { type Duration, parseDuration } from '../core/duration.js';
import { checkInteger, checkOptions } from '../core/options.js';
import type { Middleware } from './context.js';
import { checkMiddleware, SHORTEST_LEASE } from './policy.js';

export interface WorkOptions {
  /** How many messages run at once. Default 10. */
  concurrency?: number;
  /** How long after a crash its messages run again. It is renewed while they run. Default 30 s. */
  lease?: Duration;
  /** How long running work may go on after a stop, before it is aborted and handed back. Default 25 s. */
  grace?: Duration;
  /** How often to look for work when no notification comes, as behind a pooler. Default 1 s. */
  poll?: Duration;
  /** Wraps every attempt, outside the task's own middleware. */
  middleware?: readonly Middleware[];
  /** Sends no notification: each is logged and kept instead. */
  preview?: boolean;
  /** Whether SIGINT and SIGTERM stop the worker gracefully. Default true. */
  signals?: boolean;
}

export interface DrainOptions extends WorkOptions {
  /** When time is up, whatever still runs is aborted and handed back. Default: no limit. */
  timeout?: Duration;
}

/** `WorkOptions`, checked, with times in milliseconds. */
export interface WorkerSettings extends Required<WorkOptions> {
  lease: number;
  grace: number;
  poll: number;
}

export function readWorkOptions(options: WorkOptions, also: string[] = []): WorkerSettings {
  checkOptions(options, ['concurrency', 'lease', 'grace', 'poll', 'middleware', 'preview', 'signals', ...also]);
  return {
    concurrency: checkInteger('concurrency', options.concurrency ?? 10, 1, 10_000),
    lease: parseDuration('lease', options.lease ?? '30s', SHORTEST_LEASE),
    grace: parseDuration('grace', options.grace ?? '25s'),
    poll: parseDuration('poll', options.poll ?? '1s', 1),
    middleware: checkMiddleware(options.middleware),
    preview: Boolean(options.preview),
    signals: options.signals ?? true,
  };
}
