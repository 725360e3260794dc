import type { StandardSchemaV1 } from '@standard-schema/spec';
import { type Duration, HOUR, parseDuration, SECOND } from '../core/duration.js';
import { about, invalid } from '../core/errors.js';
import { checkFunction, checkInteger, checkOptions } from '../core/options.js';
import { show } from '../core/text.js';
import type { FleetLimit } from '../store/extensions.js';
import type { Middleware } from './api.js';

export interface RetryOptions {
  /** Attempts in all, the first included. Default 20. */
  attempts?: number;
  /** The wait after the first failure. Default 10 s. */
  interval?: Duration;
  /** What each wait is multiplied by, up to an hour. Default 2; 1 keeps the wait the same. */
  backoff?: number;
}

/** Limits that hold across every process and Lambda. Waiting for one uses no attempt and no worker. */
export interface Limit {
  /** How many may run at once. */
  concurrent?: number;
  /** How many may start in any window of time, such as `'14/s'` or `'100/15m'`. */
  rate?: string;
  /** The same two limits for each tenant. Messages with no tenant are not held to them. */
  perTenant?: Omit<Limit, 'perTenant'>;
}

/** How a task or a job is run. For a job, `retry` and `timeout` apply to each step. */
export interface TaskOptions {
  retry?: RetryOptions;
  /** How long one attempt may take before it is aborted and counts as a failure. Default: no limit. */
  timeout?: Duration;
  /** How long after a crash its messages run again. Default: the worker's, 30 s. */
  lease?: Duration;
  limit?: Limit;
  middleware?: readonly Middleware[];
}

/** Any Standard Schema, such as one from Zod or Valibot. It types the payload and checks it at each push. */
export interface SchemaOption<Input, Output> {
  schema: StandardSchemaV1<Input, Output>;
}

export interface Rate {
  count: number;
  ms: number;
}

interface Limits {
  concurrent: number | undefined;
  rate: Rate | undefined;
}

/** `TaskOptions`, checked, with times in milliseconds. */
export interface Policy extends Limits {
  attempts: number;
  interval: number;
  backoff: number;
  timeout: number | undefined;
  lease: number | undefined;
  perTenant: Limits | undefined;
  middleware: readonly Middleware[];
  /** Resolves to what the schema makes of a payload, or rejects with the reasons. */
  validate: ((payload: unknown) => Promise<unknown>) | undefined;
}

export const SHORTEST_LEASE = 100;

export function parseRate(name: string, text: unknown): Rate {
  const short = typeof text === 'string' && text.length <= 100 ? text : '';
  const [, count, amount, unit] = /^\s*([1-9]\d{0,8})\s*(?:\/|per )\s*(\d?)(.+)$/i.exec(short) ?? [];
  if (!count) throw invalid(`${name} ${show(text)} is not a rate. Write it like "14/s" or "100/15m".`);
  return { count: Number(count), ms: parseDuration(`${name}'s period`, `${amount || 1}${unit}`, 1) };
}

export function checkMiddleware(middleware: readonly Middleware[] = []): readonly Middleware[] {
  if (!Array.isArray(middleware)) throw invalid(`middleware must be an array of functions, not ${show(middleware)}.`);
  return middleware.map((each) => checkFunction('each middleware', each));
}

function validator(schema: StandardSchemaV1): Policy['validate'] {
  if (typeof schema?.['~standard']?.validate !== 'function') {
    throw invalid(`schema must be a Standard Schema, such as one from Zod or Valibot, not ${show(schema)}.`);
  }
  return async (payload) => {
    const result = await schema['~standard'].validate(payload);
    if (!result.issues) return result.value;
    const reasons = result.issues.slice(0, 5).map(({ path, message }) => {
      const where = path?.map((part) => String(typeof part === 'object' ? part.key : part)).join('.');
      return where ? `${where}: ${message}` : message;
    });
    throw invalid(`the payload does not fit the schema: ${reasons.join('; ')}`);
  };
}

function readLimits(name: string, { concurrent, rate }: Limit): Limits {
  return {
    concurrent: concurrent === undefined ? undefined : checkInteger(`${name}.concurrent`, concurrent, 1),
    rate: rate === undefined ? undefined : parseRate(`${name}.rate`, rate),
  };
}

export function readPolicy(options: TaskOptions & Partial<SchemaOption<unknown, unknown>> = {}): Policy {
  checkOptions(options, ['retry', 'timeout', 'lease', 'limit', 'middleware', 'schema']);
  const { retry = {}, timeout, lease, limit = {}, schema } = options;
  about('retry', () => checkOptions(retry, ['attempts', 'interval', 'backoff']));
  about('limit', () => checkOptions(limit, ['concurrent', 'rate', 'perTenant']));
  const { perTenant } = limit;
  if (perTenant !== undefined) about('limit.perTenant', () => checkOptions(perTenant, ['concurrent', 'rate']));
  const { attempts = 20, interval = 10 * SECOND, backoff = 2 } = retry;
  if (!Number.isFinite(backoff) || backoff < 1)
    throw invalid(`retry.backoff must be a number, 1 or more, not ${show(backoff)}.`);
  return {
    attempts: checkInteger('retry.attempts', attempts, 1),
    interval: parseDuration('retry.interval', interval),
    backoff,
    timeout: timeout === undefined ? undefined : parseDuration('timeout', timeout, 1),
    lease: lease === undefined ? undefined : parseDuration('lease', lease, SHORTEST_LEASE),
    ...readLimits('limit', limit),
    perTenant: perTenant && readLimits('limit.perTenant', perTenant),
    middleware: checkMiddleware(options.middleware),
    validate: schema === undefined ? undefined : validator(schema),
  };
}

/** The wait after attempt number `attempt` failed. Jitter adds up to a fifth, and never passes the cap. */
export function retryDelay({ interval, backoff }: Policy, attempt: number): number {
  const grown = interval * Math.min(backoff ** (attempt - 1), HOUR);
  const cap = Math.max(HOUR, interval);
  const jitter = 1 + Math.random() / 5;
  return grown * jitter <= cap ? grown * jitter : Math.max(interval, cap / jitter);
}

/** A policy's limits as the database takes them, with the rate's window widened by `slack` milliseconds. */
export function fleetLimit(policy: Limits & Partial<Pick<Policy, 'perTenant'>>, slack: number): FleetLimit | undefined {
  const { concurrent, rate } = policy;
  const perTenant = policy.perTenant && fleetLimit(policy.perTenant, slack);
  if (concurrent === undefined && rate === undefined && !perTenant) return undefined;
  return { concurrent, rate: rate?.count, period: rate?.ms, window: rate && rate.ms + slack, perTenant };
}
