// What the steps that call an outside service share: settings, previews, and which failures are worth another attempt.
import { DAY, HOUR, SECOND } from '../core/duration.js';
import { invalid, PermanentError, PushpopError, withProviderCode } from '../core/errors.js';
import { redact } from '../core/secrets.js';
import { setting } from '../core/setting.js';
import { oneLine, show, truncate } from '../core/text.js';
import type { Lack, StepContext } from '../jobs/step.js';

/** How long one request may take. */
export const REQUEST_TIMEOUT = 30 * SECOND;

/** For a plugin's `lacks`: the variable `name`, if it has no value. `option` is one that would do in its place. */
export function unset(name: string, option?: string): Lack[] {
  return setting(name) ? [] : [{ setting: name, option }];
}

/** Fails the step for want of a setting. `option` is one that would do in its place. */
export function missing(step: string, name: string, option?: string): never {
  const remedy = option ? `Set it, pass ${option}` : 'Set it';
  throw new PushpopError('SETTING', `${step}: ${name} is not set. ${remedy}, or use --preview to send nothing.`);
}

/** The address in the variable `name`, which replaces a provider's own, with no slash at its end. */
export function endpoint(step: string, name: string): string | undefined {
  const url = setting(name);
  if (url === undefined || (/^https?:\/\//i.test(url) && URL.canParse(url))) return url?.replace(/\/+$/, '');
  throw new PushpopError('SETTING', `${step}: ${name} must be an http:// or https:// address. Correct or unset it.`);
}

/** Call it right before each request. It holds the step to the fleet's rate in the variable `NAME_RATE`, if that is set. */
export async function pace(step: string, ctx: StepContext, count = 1): Promise<void> {
  const name = `${step.toUpperCase()}_RATE`;
  const rate = setting(name);
  if (rate) await ctx.throttle(name, rate, count);
}

export function checkPreview(preview: unknown): void {
  if (preview !== undefined && typeof preview !== 'boolean') {
    throw invalid(`preview must be true or false, not ${show(preview)}.`);
  }
}

/** A request that a provider refused, or did not answer. */
export interface Failure {
  /** The HTTP status, if there was an answer. */
  status?: number | undefined;
  /** In the provider's words. */
  reason: string;
  /** The provider's own code for it. */
  code?: string | undefined;
  /** For a provider that throttles with another status than 429. */
  throttled?: boolean;
  /** The `Retry-After` header. */
  retryAfter?: string | undefined;
  /** Which settings to check if the credentials were refused. */
  credentials: string;
}

/** A provider's words, made safe to log and to store. */
export function quote(reason: string): string {
  return truncate(oneLine(redact(reason)), 500).replace(/\.$/, '');
}

function honour(ctx: StepContext, header = ''): void {
  const asked = /^\s*\d+(\.\d+)?\s*$/.test(header) ? Number(header) * SECOND : Date.parse(header) - Date.now();
  if (!(asked > 0)) return;
  // The floor doubles, so a provider that always says "1" cannot use up every attempt in seconds.
  const floor = Math.min(SECOND * 2 ** (ctx.attempt - 1), HOUR);
  ctx.retryAfter(Math.min(Math.max(asked, floor), DAY));
}

function classify(step: string, ctx: StepContext, failure: Failure): PushpopError {
  const { status } = failure;
  const reason = quote(failure.reason);
  if (status === undefined) return new PushpopError('PROVIDER', `${step}: the provider did not answer: ${reason}.`);

  // Whatever its status, a refusal that says when to come back is not final.
  const throttled = failure.throttled || status === 429 || (status >= 400 && status < 500 && !!failure.retryAfter);
  if (throttled || status === 408 || status === 425 || status >= 500) {
    honour(ctx, failure.retryAfter);
    const what = throttled ? 'is throttling' : 'is failing';
    return new PushpopError('PROVIDER', `${step}: the provider ${what} (HTTP ${status}): ${reason}.`);
  }
  const remedy = status === 401 || status === 403 ? ` Check ${failure.credentials}.` : '';
  return new PermanentError(`${step}: the provider refused (HTTP ${status}): ${reason}.${remedy}`);
}

/** The error to throw for a failure: one that is retried for throttling and outages, else one that is not. */
export function providerError(step: string, ctx: StepContext, failure: Failure): PushpopError {
  return withProviderCode(classify(step, ctx, failure), failure.code);
}
